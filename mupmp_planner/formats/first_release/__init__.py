"""Helpers that the first release had, for programs that call them. `moved.py` leads here."""
