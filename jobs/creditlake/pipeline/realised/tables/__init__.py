"""The tables of what happened."""

from creditlake.pipeline.realised.tables import defaults, drawings, projections, reads, recoveries

__all__ = ["defaults", "drawings", "projections", "reads", "recoveries"]
