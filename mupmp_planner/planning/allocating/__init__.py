"""Choosing pallets and moves together: the allocation of orders that is cheapest to sort."""
