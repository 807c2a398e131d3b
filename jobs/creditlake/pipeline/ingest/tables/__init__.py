"""The input tables and the logs of deliveries."""

from creditlake.pipeline.ingest.tables import history, provisions, quality, recoveries, valuation

__all__ = ["history", "provisions", "quality", "recoveries", "valuation"]
