"""From an LEQ to an exposure."""

import numpy as np
from numpy.typing import ArrayLike

from creditcore._arrays import Floats, checked


def exposure_at_default(drawn: ArrayLike, credit_limit: ArrayLike, leq: ArrayLike) -> Floats:
    """EAD = drawn + max(leq, 0) × max(limit − drawn, 0), never below the amount drawn.

    A credit balance counts as zero, and a NaN limit is none. An unknown (NaN) LEQ gives NaN only
    where something is undrawn.
    """
    owed = np.maximum(checked("drawn", drawn), 0)
    undrawn = np.nan_to_num(np.asarray(credit_limit, dtype=np.float64)) - owed
    share = np.maximum(np.asarray(leq, dtype=np.float64), 0)
    exposure: Floats = owed + np.where(undrawn > 0, share * undrawn, 0)
    return exposure
