"""From an LEQ to an exposure or a CCF, and the loss from a wrong exposure."""

import numpy as np
from numpy.typing import ArrayLike

from creditcore._arrays import Floats, checked, paired


def exposure_at_default(drawn: ArrayLike, credit_limit: ArrayLike, leq: ArrayLike) -> Floats:
    """EAD = drawn + max(leq, 0) × max(limit − drawn, 0), never below the amount drawn.

    A credit balance counts as zero, and a NaN limit is none. An unknown (NaN) LEQ gives NaN only
    where something is undrawn.
    """
    paired(drawn=drawn, credit_limit=credit_limit, leq=leq)
    owed = np.maximum(checked("drawn", drawn), 0)
    undrawn = np.nan_to_num(checked("credit_limit", credit_limit, blank=True)) - owed
    share = np.maximum(checked("leq", leq, blank=True), 0)
    exposure: Floats = owed + np.where(undrawn > 0, share * undrawn, 0)
    return exposure


def leq_to_ccf(leq: ArrayLike, utilisation: ArrayLike) -> Floats:
    """CCF = leq × (1 − u) + u, with u = drawn / limit."""
    paired(leq=leq, utilisation=utilisation)
    used = checked("utilisation", utilisation, low=0)
    return checked("leq", leq) * (1 - used) + used


def ccf_to_leq(ccf: ArrayLike, utilisation: ArrayLike) -> Floats:
    """LEQ = (ccf − u) / (1 − u), which is NaN for a line that is fully drawn."""
    paired(ccf=ccf, utilisation=utilisation)
    used = checked("utilisation", utilisation, low=0)
    return (checked("ccf", ccf) - used) / np.where(used == 1, np.nan, 1 - used)


def asymmetric_loss(actual: ArrayLike, estimate: ArrayLike, cost_ratio: float = 2) -> Floats:
    """The amount by which each estimate is too high, or `cost_ratio` times that if too low."""
    paired(actual=actual, estimate=estimate, cost_ratio=cost_ratio)
    shortfall = checked("actual", actual) - checked("estimate", estimate)
    loss: Floats = np.maximum(checked("cost_ratio", cost_ratio, low=0) * shortfall, -shortfall)
    return loss
