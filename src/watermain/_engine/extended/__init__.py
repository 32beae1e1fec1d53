"""Extended-period simulation: tanks, controls and rules through time."""
