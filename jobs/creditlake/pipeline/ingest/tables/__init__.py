"""The input tables and the logs of deliveries. `quotes` reads the market data among them."""

from creditlake.pipeline.ingest.tables import history, quality, recoveries, valuation

__all__ = ["history", "quality", "recoveries", "valuation"]
