"""A model from a utility's maps."""
