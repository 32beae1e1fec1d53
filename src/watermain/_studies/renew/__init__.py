"""Which mains to renew, and when."""
