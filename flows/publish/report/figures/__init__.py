"""Maps and charts, drawn once and written as SVG for the page or as PNG."""
