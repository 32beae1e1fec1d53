"""Life-cycle cost."""
