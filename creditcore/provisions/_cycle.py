"""The economy as the one-factor model's Z (Belkin, Suchower and Forest, 1998), month by month."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from creditcore._arrays import Floats, checked, same_index, same_length, vector

MOST_CORRELATION = 0.999


class Cycle:
    """Z in months 1, 2, …, below zero in bad times. After its last month nothing is shifted.

    A long-run rate p becomes Φ((Φ⁻¹(p) − √ρ·Z) / √(1 − ρ)), whose mean over a normal Z is p.
    The `correlation` ρ is one for all months, or one for each.
    """

    def __init__(self, z: ArrayLike = (), correlation: ArrayLike = 0) -> None:
        same_index(z=z, correlation=correlation)
        self.z = vector("z", z)
        rho = checked("correlation", correlation, 0, MOST_CORRELATION)
        self.correlation = rho if rho.ndim else np.full(self.z.shape, rho)
        same_length(z=self.z, correlation=self.correlation)

    def __len__(self) -> int:
        return len(self.z)

    def _shifted(self, thresholds: Floats) -> Floats:
        """From Φ⁻¹(p), with the months as its last axis, to the same in this cycle."""
        months = min(thresholds.shape[-1], len(self))
        rho, z = self.correlation[:months], self.z[:months]
        return np.asarray((thresholds[..., :months] - np.sqrt(rho) * z) / np.sqrt(1 - rho))

    def _hazards(self, thresholds: Floats) -> Floats:
        """It is the one-year PD that is shifted, so that ρ is on the scale of Basel's."""
        return monthly_hazard(self._shifted(thresholds))

    def _shares(self, thresholds: Floats) -> Floats:
        return np.asarray(ndtr(self._shifted(thresholds)))


def monthly_hazard(threshold: Floats) -> Floats:
    """That of the one-year PD Φ(threshold)."""
    with np.errstate(divide="ignore"):
        return np.asarray(-np.expm1(np.log(ndtr(-threshold)) / 12))


@dataclass(frozen=True, eq=False)
class Outlook:
    """A path of the economy, as it moves PD and LGD. Without cycles it is the long run."""

    weight: float = 1
    pd: Cycle = Cycle()  # noqa: RUF009
    lgd: Cycle = Cycle()  # noqa: RUF009


def weights_of(outlooks: Sequence[Outlook]) -> Floats:
    weights = checked("the weights of outlooks", [each.weight for each in outlooks], 0, 1)
    if abs(weights.sum() - 1) > 1e-9:
        raise ValueError(f"The weights of outlooks add up to {weights.sum():.10g}. Make that 1.")
    return weights
