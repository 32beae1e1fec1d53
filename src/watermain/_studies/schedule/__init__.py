"""When to run the pumps."""
