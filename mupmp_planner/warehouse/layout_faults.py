"""Limits on the size of a layout."""

MAX_CELLS = 2_000_000
MAX_TIERS = 64
