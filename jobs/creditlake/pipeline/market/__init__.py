"""No job, but the one reading of markets, the economy and the pool that the jobs share."""
