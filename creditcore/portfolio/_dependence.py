"""How defaults depend on each other: in every model, they are independent given a common state."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from creditcore._arrays import Floats, number, settle
from creditcore.portfolio._quadrature import (
    Rule,
    angle,
    over_integers,
    place_states,
    representatives,
    with_density,
)
from creditcore.portfolio._stable import stable_density, stable_edges


class Dependence(ABC):
    """A model of joint defaults. Pass one of its subclasses to `loss_distribution`."""

    @abstractmethod
    def _states(self, pd: Floats, count: Floats) -> tuple[Floats, Floats]:
        """States and their probabilities, for a book with `count` obligors at each PD."""

    def _threshold(self, pd: Floats) -> Floats:
        """What `_conditional` needs to know of each PD."""
        return pd

    @abstractmethod
    def _conditional(self, states: Floats, threshold: Floats) -> Floats:
        """P(default | state), a row a state."""

    def _simplest(self) -> "Dependence":
        """The plainer model that this one equals at the edge of its range."""
        return self


@dataclass(frozen=True)
class Independent(Dependence):
    """No obligor's default says anything of another's."""

    def _states(self, pd: Floats, count: Floats) -> tuple[Floats, Floats]:
        return np.zeros(1), np.ones(1)

    def _conditional(self, states: Floats, threshold: Floats) -> Floats:
        return np.tile(threshold, (len(states), 1))


@dataclass(frozen=True)
class Comonotonic(Dependence):
    """The strongest dependence: one uniform U for all, and an obligor defaults when U ≤ PD."""

    def _states(self, pd: Floats, count: Floats) -> tuple[Floats, Floats]:
        steps = np.unique(np.append(pd, 1.0))
        return steps, np.diff(steps, prepend=0.0)

    def _conditional(self, states: Floats, threshold: Floats) -> Floats:
        return (states[:, None] <= threshold).astype(np.float64)


class _Archimedean(Dependence):
    """P(default | Θ) = 1 − exp(−Θ·φ(1 − PD)). A state is log Θ, a threshold log φ(1 − PD)."""

    @abstractmethod
    def _frailty(self) -> tuple[Rule, Floats]:
        """The rule that integrates over log Θ, and its first panels."""

    def _states(self, pd: Floats, count: Floats) -> tuple[Floats, Floats]:
        pd, count = representatives(pd, count)
        threshold = self._threshold(pd)
        rule, edges = self._frailty()
        return place_states(rule, edges, lambda x: self._conditional(x, threshold), pd, count)

    def _conditional(self, states: Floats, threshold: Floats) -> Floats:
        hazard = np.clip(states[..., None] + threshold, -80, 5)
        np.negative(np.exp(hazard, out=hazard), out=hazard)
        result: Floats = np.negative(np.expm1(hazard, out=hazard), out=hazard)
        return result


def _require(name: str, value: float, low: float, high: float) -> float:
    if np.ndim(value) != 0:
        raise ValueError(f"{name} must be one number.")
    if not low <= (value := number(name, value)) <= high:
        raise ValueError(
            f"{name} must be within [{low:g}, {high:g}], not {value:g}. The lower end is the least "
            "dependence that the model allows; for more than the upper, use the comonotonic model."
        )
    return value


@dataclass(frozen=True)
class Gumbel(_Archimedean):
    """φ(u) = (−ln u)^α, α ≥ 1, with a positive stable frailty. Defaults cluster in the tail."""

    alpha: float

    def __post_init__(self) -> None:
        settle(self, alpha=_require("Gumbel's alpha", self.alpha, 1, 50))

    @classmethod
    def from_tau(cls, tau: float) -> Self:
        """The copula with this Kendall's τ: α = 1 / (1 − τ)."""
        tau = _require("Gumbel's tau", tau, 0, 0.98)
        return cls(min(1 / (1 - tau), 50))

    @property
    def tau(self) -> float:
        """Kendall's τ."""
        return 1 - 1 / self.alpha

    def _simplest(self) -> Dependence:
        return Independent() if self.alpha < 1 + 1e-13 else self

    def _threshold(self, pd: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return self.alpha * np.log(-np.log1p(-pd))

    def _frailty(self) -> tuple[Rule, Floats]:
        scale = self.alpha - 1
        rule = with_density(lambda x: stable_density(x / scale, self.alpha) / scale)
        return rule, scale * stable_edges(self.alpha)


@dataclass(frozen=True)
class Clayton(_Archimedean):
    """φ(u) = u^(−α) − 1, α ≥ 0, with a gamma frailty. It is survivals that cluster most."""

    alpha: float

    def __post_init__(self) -> None:
        settle(self, alpha=_require("Clayton's alpha", self.alpha, 0, 100))

    @classmethod
    def from_tau(cls, tau: float) -> Self:
        """The copula with this Kendall's τ: α = 2τ / (1 − τ)."""
        tau = _require("Clayton's tau", tau, 0, 0.98)
        return cls(2 * tau / (1 - tau))

    @property
    def tau(self) -> float:
        """Kendall's τ."""
        return self.alpha / (self.alpha + 2)

    def _simplest(self) -> Dependence:
        return Independent() if self.alpha < 1e-13 else self

    def _threshold(self, pd: Floats) -> Floats:
        # φ is divided by α and Θ multiplied by it, so that Θ has mean 1.
        with np.errstate(divide="ignore"):
            power = -self.alpha * np.log1p(-pd)
            result: Floats = power + np.log(-np.expm1(-power) / self.alpha)
        return result

    def _frailty(self) -> tuple[Rule, Floats]:
        shape, spread = 1 / self.alpha, np.sqrt(self.alpha)
        if shape > 1000:  # Stirling's series, where the plain form cancels
            scale = np.log(shape / (2 * np.pi)) / 2 - 1 / (12 * shape) + 1 / (360 * shape**3)
        else:
            scale = shape * np.log(shape) - shape - special.gammaln(shape)
        rule = with_density(lambda x: np.exp(scale - shape * (np.expm1(x) - x)))
        left = -(10 * spread + 46 * self.alpha) * np.geomspace(1, 1 / 32, 6)
        right = np.log1p(10 * spread + 46 * self.alpha) * np.linspace(0, 1, 5)
        return rule, np.concatenate([left, right])


@dataclass(frozen=True)
class Frank(_Archimedean):
    """φ(u) = −ln((1 − e^(−αu)) / (1 − e^(−α))), α ≥ 0, with a logarithmic frailty on 1, 2, …"""

    alpha: float

    def __post_init__(self) -> None:
        settle(self, alpha=_require("Frank's alpha", self.alpha, 0, 200))

    @classmethod
    def from_tau(cls, tau: float) -> Self:
        """The copula with this Kendall's τ."""
        from scipy.optimize import brentq

        tau = _require("Frank's tau", tau, 0, 0.98)
        return cls(brentq(lambda alpha: cls(alpha).tau - tau, 0, 200, xtol=1e-14))

    @property
    def tau(self) -> float:
        """Kendall's τ = 1 − 4/α + 4/α² · ∫₀^α t / (eᵗ − 1) dt."""
        alpha = self.alpha
        if alpha < 0.05:
            return alpha / 9 - alpha**3 / 900 + alpha**5 / 52920
        return float(1 - 4 / alpha + 4 * special.spence(np.exp(-alpha)) / alpha**2)

    def _simplest(self) -> Dependence:
        return Independent() if self.alpha < 1e-13 else self

    def _threshold(self, pd: Floats) -> Floats:
        alpha = self.alpha
        with np.errstate(divide="ignore"):
            gap = np.expm1(alpha * pd) / np.expm1(alpha)
            result: Floats = np.log(-np.log1p(-np.minimum(gap, 1)))
        return result

    def _frailty(self) -> tuple[Rule, Floats]:
        alpha = self.alpha
        decay = np.log1p(-np.exp(-alpha)) if alpha > 1 else np.log(-np.expm1(-alpha))

        def rule(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
            first = np.ceil(np.exp(lower))
            frailty, weight = over_integers(first, np.ceil(np.exp(upper)) - first)
            return np.log(frailty), weight * np.exp(frailty * decay) / (frailty * alpha)

        top = np.log(8.5 - 46 / decay)
        return rule, np.append(np.log(0.5), np.linspace(np.log(8.5), top, int(top) + 2))


_NORMAL = with_density(lambda z: np.exp(-z * z / 2) / np.sqrt(2 * np.pi))
_NORMAL_EDGES = np.array([-9.0, -6, -4, -2, 0, 2, 4, 6, 9])


@dataclass(frozen=True)
class Gaussian(Dependence):
    """Vasicek's model: P(default | Z) = Φ((Φ⁻¹(PD) + √ρ·Z) / √(1 − ρ)), ρ the asset correlation."""

    correlation: float

    def __post_init__(self) -> None:
        settle(self, correlation=_require("The correlation", self.correlation, 0, 0.999))

    def _simplest(self) -> Dependence:
        return Independent() if self.correlation == 0 else self

    def _threshold(self, pd: Floats) -> Floats:
        return np.asarray(special.ndtri(pd))

    def _conditional(self, states: Floats, threshold: Floats) -> Floats:
        shifted = threshold + np.sqrt(self.correlation) * states[..., None]
        shifted /= np.sqrt(1 - self.correlation)
        return np.asarray(special.ndtr(shifted, out=shifted))

    def _states(self, pd: Floats, count: Floats) -> tuple[Floats, Floats]:
        pd, count = representatives(pd, count)
        return self._states_at(self._threshold(pd), pd, count, 1.0)

    def _states_at(
        self, threshold: Floats, pd: Floats, count: Floats, share: float
    ) -> tuple[Floats, Floats]:
        if self.correlation == 0:
            return np.zeros(1), np.ones(1)
        return place_states(
            _NORMAL, _NORMAL_EDGES, lambda z: self._conditional(z, threshold), pd, count, share
        )


@dataclass(frozen=True)
class StudentT(Dependence):
    """P(default | Z, W) = Φ((t⁻¹(PD)·W + √ρ·Z) / √(1 − ρ)), with ν·W² chi-squared on ν degrees."""

    correlation: float
    degrees_of_freedom: float

    def __post_init__(self) -> None:
        settle(self, correlation=_require("The correlation", self.correlation, 0, 0.999))
        settle(self, degrees_of_freedom=number("degrees_of_freedom", self.degrees_of_freedom))
        if not 2 <= self.degrees_of_freedom <= 1e6:
            raise ValueError(
                f"degrees_of_freedom must be within [2, 1e6], not {self.degrees_of_freedom:g}. "
                "For more, use the Gaussian model."
            )

    def _threshold(self, pd: Floats) -> Floats:
        smaller = np.maximum(np.minimum(pd, 1 - pd), 1e-40)
        tail = special.stdtrit(self.degrees_of_freedom, smaller)
        return np.where(pd == 1, 1e100, np.where(pd > 0.5, -tail, tail))

    def _conditional(self, states: Floats, threshold: Floats) -> Floats:
        return Gaussian(self.correlation)._conditional(states[:, 0], states[:, 1:] * threshold)

    def _states(self, pd: Floats, count: Floats) -> tuple[Floats, Floats]:
        pd, count = representatives(pd, count)
        threshold, normal = self._threshold(pd), Gaussian(self.correlation)
        states, weights = [], []
        for scale, share in zip(*self._scales(threshold, pd, count), strict=True):
            z, weight = normal._states_at(threshold * scale, pd, count, share)
            states.append(np.column_stack([z, np.full(z.size, scale)]))
            weights.append(weight * share)
        return np.concatenate(states), np.concatenate(weights)

    def _scale(self, score: Floats) -> Floats:
        """W at the given normal scores."""
        half, tail = self.degrees_of_freedom / 2, special.ndtr(-np.abs(score))
        low, high = special.gammaincinv(half, tail), special.gammainccinv(half, tail)
        return np.asarray(np.sqrt(np.where(score < 0, low, high) / half))

    def _scales(self, threshold: Floats, pd: Floats, count: Floats) -> tuple[Floats, Floats]:
        """The trapezoid rule on W's normal score, finer where Z does little to blur its steps."""
        probe = np.clip(self._scale(np.arange(-4.5, 3, 0.05))[:, None] * threshold, -7, 7)
        speed = np.sqrt(np.diff(angle(special.ndtr(probe)), axis=0) ** 2 @ count)
        if self.correlation > 0:
            defaults = special.ndtr(probe[1:]) * count
            shift = (np.abs(np.diff(probe, axis=0)) * defaults).sum(axis=1) / defaults.sum(axis=1)
            speed = np.minimum(speed, shift / np.sqrt(self.correlation))
        step = min(0.6, 0.05 / max(speed.max(), 1e-9))
        for _ in range(12):
            score = np.arange(-8.6, 7.2, step)
            scale, weight = self._scale(score), step * np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi)
            error = weight @ special.ndtr(scale[:, None] * threshold) - pd
            if (np.abs(error) < 1e-9 * np.maximum(pd, 1e-8)).all():
                break
            step *= 0.8
        return scale, weight
