"""The bootstrap of the mean in closed form (Moral and García Baena, annex 2)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import gammaln, ndtr, xlogy

from creditcore._arrays import Floats, number, numbers, settle, whole
from creditcore.lgd._estimators import Estimate, tail_of
from creditcore.lgd._sample import LgdEstimator, nonempty_sample, spread


@dataclass(frozen=True, kw_only=True)
class NormalMixture:
    """The mean of a resample of `size` defaults, of which `complete` have that `mean` and `sd`.

    A resample has r ~ Binomial(size, complete / size) complete ones, given r > 0. Its mean is then

        N(c·mean, c²·sd² / r + (size − r)·imputed_sd² / size²),    c = (r + beta·(size − r)) / size
    """

    size: int
    complete: int
    mean: float
    sd: float
    beta: float = 1
    imputed_sd: float = 0

    def __post_init__(self) -> None:
        size = whole("size", self.size, low=1)
        settle(self, size=size, complete=whole("complete", self.complete, 1, size))
        for name, low in {"mean": -np.inf, "sd": 1e-300, "beta": 0, "imputed_sd": 0}.items():
            settle(self, **{name: number(name, getattr(self, name), low)})

    def cdf(self, x: float) -> float:
        chances, centres, widths = self._components
        return float((chances * ndtr((numbers("x", x) - centres) / widths)).sum())

    def quantile(self, level: float) -> float:
        from scipy.optimize import brentq

        level = number("level", level, low=1e-12, high=1 - 1e-12)
        _, centres, widths = self._components
        bracket = (centres - 9 * widths).min(), (centres + 9 * widths).max()
        return float(brentq(lambda x: self.cdf(x) - level, *bracket))

    @cached_property
    def _components(self) -> tuple[Floats, Floats, Floats]:
        reach = int(6 * np.sqrt(self.size)) + 1
        known = np.arange(max(self.complete - reach, 1), min(self.complete + reach, self.size) + 1)
        unknown, share = self.size - known, self.complete / self.size
        logs = xlogy(known, share) + xlogy(unknown, 1 - share)
        logs -= gammaln(known + 1) + gammaln(unknown + 1)
        chances = np.exp(logs - logs.max())
        scale = (known + self.beta * unknown) / self.size
        variances = (scale * self.sd) ** 2 / known + unknown * (self.imputed_sd / self.size) ** 2
        return chances / chances.sum(), scale * self.mean, np.sqrt(variances)


def normal_mixture_lgd(
    episodes: pd.DataFrame, estimator: LgdEstimator | None = None, confidence: float = 0.9
) -> Estimate:
    """The mean, between the quantiles of its `NormalMixture`."""
    sample, tail = nonempty_sample(episodes, estimator), tail_of(confidence)
    if sample.estimator.statistic != "mean":
        raise ValueError("The normal mixture is for the mean. Use bootstrap_lgd for the others.")
    if np.ptp(sample.lgd) == 0:
        return sample.estimate(np.nan, np.nan, confidence)
    mixture = NormalMixture(
        size=sample.size,
        complete=len(sample.lgd),
        mean=float(sample.lgd.mean()),
        sd=spread(sample.lgd),
        beta=sample.estimator.beta,
        imputed_sd=sample.noise,
    )
    return sample.estimate(mixture.quantile(tail), mixture.quantile(1 - tail), confidence)
