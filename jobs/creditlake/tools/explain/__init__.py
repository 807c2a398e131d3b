"""One facility's figures, traced to its rows."""
