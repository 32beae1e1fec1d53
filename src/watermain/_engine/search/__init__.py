"""The inner loops of the searches for pipe sizes, works and pump schedules."""
