"""Results as people see them: in the terminal, in a report, in a file."""
