"""The `realised` job: what happened."""
