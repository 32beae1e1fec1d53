"""Many small variants of one operating state."""
