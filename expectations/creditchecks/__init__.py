"""The Great Expectations suite of each input table, and the gate that applies it."""
