"""Where a new pipe does most good."""
