"""Exposure at default of credit lines, after Moral."""

from creditcore.ead._constant import constant_leqs
from creditcore.ead._exposure import exposure_at_default
from creditcore.ead._observations import leq_observations

__all__ = ["constant_leqs", "exposure_at_default", "leq_observations"]
