"""Plug flow through pipes, and mixing at junctions and in tanks."""
