"""Operation over time."""
