"""One operating state, by Newton's method."""
