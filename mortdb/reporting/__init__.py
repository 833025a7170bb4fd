"""Reports: their contents, charts and rendering."""
