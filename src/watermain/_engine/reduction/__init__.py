"""The exact reduction of a network to its looped core, and the way back."""
