"""Links out of service, and the demand that they leave unserved."""
