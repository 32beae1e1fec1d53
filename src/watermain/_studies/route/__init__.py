"""Routing water through a regional system."""
