"""The model of a network: element tables, options, operation, and their checks."""
