"""Each bank's figures beside what it may see of the pool's."""
