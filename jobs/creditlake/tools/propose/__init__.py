"""A first guess at a bank's settings, from the files that are in its folder."""
