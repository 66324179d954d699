"""The search for warehouses in which loads must move more than once."""
