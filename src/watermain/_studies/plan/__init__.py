"""A budgeted programme of works that mends failing hydrants."""
