"""Fire flow."""
