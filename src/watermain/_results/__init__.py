"""What a study finds, as data: its summary, its tables and what their names mean."""
