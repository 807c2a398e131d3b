"""The tables of what happened."""

from creditlake.pipeline.realised.tables import defaults, drawings, recoveries

__all__ = ["defaults", "drawings", "recoveries"]
