"""Every rule on every row, and the verdict on each delivery. Nothing is written here."""
