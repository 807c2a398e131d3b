"""Delta tables: how one is declared, read, written and locked. It knows no job's tables."""
