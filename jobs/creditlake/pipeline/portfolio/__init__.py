"""The `portfolio` job: what the live book may lose in a year."""
