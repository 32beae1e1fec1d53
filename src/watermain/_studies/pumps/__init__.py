"""System curves, and choosing a pump for them."""
