"""The searches on lanes, for deep or full ones in which loads must move more than once."""
