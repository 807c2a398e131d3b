"""The `parameters` job: what is estimated from what happened."""
