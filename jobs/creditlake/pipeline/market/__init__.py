"""No job, but the one reading of market data that all jobs which discount share."""
