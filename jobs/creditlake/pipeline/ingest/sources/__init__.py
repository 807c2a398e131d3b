"""Finding a bank's files, and getting their header and raw cells."""
