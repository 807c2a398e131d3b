"""A bank's sources as frames, and its queries over them as files for the other stages."""
