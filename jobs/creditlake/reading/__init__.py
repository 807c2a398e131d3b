"""Reading a lake with delta-rs alone, and printing what was read. Nothing here needs Java."""
