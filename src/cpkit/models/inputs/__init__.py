"""Labels, options and cells, on the way in."""
