"""Pictures of a warehouse and its plan."""
