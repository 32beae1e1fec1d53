"""Maps in and out: layers, coordinate systems, terrain and drawings."""
