"""Learning how often each main breaks from the records of a utility."""
