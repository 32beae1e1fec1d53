"""Demands from billing records, district totals and production series."""
