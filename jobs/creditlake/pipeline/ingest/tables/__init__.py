"""The input tables and the logs of deliveries."""

from creditlake.pipeline.ingest.tables import history, quality, recoveries, valuation

__all__ = ["history", "quality", "recoveries", "valuation"]
