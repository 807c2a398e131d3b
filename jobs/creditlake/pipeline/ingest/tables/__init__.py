"""The input tables and the logs of deliveries."""

from creditlake.pipeline.ingest.tables import (
    currencies,
    history,
    provisions,
    quality,
    recoveries,
    valuation,
)

__all__ = ["currencies", "history", "provisions", "quality", "recoveries", "valuation"]
