"""Raw cells as typed values, a piece of a file at a time."""
