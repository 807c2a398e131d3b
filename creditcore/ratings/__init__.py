"""Probabilities of default."""

from creditcore.ratings._default_rates import Rate, observed_pd, observed_share

__all__ = ["Rate", "observed_pd", "observed_share"]
