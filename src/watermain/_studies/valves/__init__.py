"""Isolation valves: segments, shutdowns, vulnerability and placement."""
