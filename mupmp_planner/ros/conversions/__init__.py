"""Messages to and from plain values."""
