"""No job, but the one reading of market data, rates and the economy that the jobs share."""
