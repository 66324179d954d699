"""When to plan and which moves to send: with the whole fleet idle, or with spare robots."""
