"""Least-cost diameters."""
