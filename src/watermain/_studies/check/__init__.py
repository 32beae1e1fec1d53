"""Auditing a network against limits."""
