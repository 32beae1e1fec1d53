"""Water age, the shares of sources, and chemicals."""
