"""Replaying orders with and without sorting, to see whether it pays."""
