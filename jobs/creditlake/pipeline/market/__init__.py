"""No job, but the one reading of market data and of the economy that the jobs share."""
