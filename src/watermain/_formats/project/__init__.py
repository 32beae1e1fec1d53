"""Files that hold a whole network without loss: the GeoPackage, and the workbook."""
