"""Exposure at default of credit lines, after Moral."""

from creditcore.ead._exposure import exposure_at_default
from creditcore.ead._observations import leq_observations

__all__ = ["exposure_at_default", "leq_observations"]
