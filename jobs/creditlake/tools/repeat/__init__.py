"""A past run again, checked against what it wrote."""
