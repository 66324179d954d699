"""Files from research: the paper's instances, container stacks, and SLAPStack."""
