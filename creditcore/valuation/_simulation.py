"""The borrower's options by least-squares Monte Carlo: Longstaff and Schwartz (2001)."""

from collections.abc import Sequence

import numpy as np

from creditcore._arrays import Flags, Floats, Ints, whole
from creditcore._values import several
from creditcore.valuation._closed_form import shortfall
from creditcore.valuation._options import Decisions, OptionValue, SecuredLoan
from creditcore.valuation._paths import Paths

_MAX_STATES = 60_000_000
_PATHS_PER_TERM = 12
_MAX_KNOTS = 6
_MAX_SHARES = 6


def longstaff_schwartz(
    loan: SecuredLoan, paths: int = 4000, seed: int | Sequence[int] = 0
) -> OptionValue:
    """Learn the borrower's rule on `paths` paths, and value the loan by it on as many others.

    The rule cannot see those others, so the standard error is honest. A rule short of the best
    leaves the value a little high. Paths are antithetic, and the collateral is a control variate.
    """
    paths, seeds = whole("paths", paths), [whole("seed", part, 0) for part in several(seed)]
    if paths < 100:
        raise ValueError(f"paths is {paths}, which is too few to learn from. Pass 100 or more.")
    simulation = _Simulation(loan, paths + paths % 2, np.random.default_rng(seeds))
    return simulation.value(*simulation.stops())


class _Simulation:
    """The first half of the paths learns, and the second half values."""

    def __init__(self, loan: SecuredLoan, paths: int, generator: np.random.Generator) -> None:
        self.loan, self.half, self.dates = loan, paths, Decisions(loan)
        self.paths, years = Paths(loan, generator), self.dates.years
        shape = (len(years), len(loan.collateral), 2 * paths)
        if np.prod(shape) > _MAX_STATES:
            raise ValueError(
                f"{shape[0]} dates, {shape[1]} assets and {paths:,} paths need too much memory. "
                "Lower paths or decisions_per_year."
            )
        values = np.array([asset.value for asset in loan.collateral], dtype=np.float64)
        self.weights = values / (values.sum() or 1)
        self.senior = np.array([[asset.senior] for asset in loan.collateral], dtype=np.float64)
        proceeds = values[:, None] * (1 - loan.enforcement.cost)
        self.forwards = proceeds * loan.growth(years)
        self.sale_forwards = proceeds * loan.growth(years + loan.enforcement.years)
        self.states, state = np.empty(shape), np.ones(shape[1:])
        for date, (start, end) in enumerate(zip(np.r_[0, years[:-1]], years, strict=True)):
            state = self.paths.advance(state, np.array([start]), end - start, mirrored=True)
            self.states[date] = state

    def stops(self) -> tuple[Ints, Flags, Flags]:
        """Each path's last date, and whether it then defaults or prepays."""
        dates, last = self.dates, len(self.states) - 1
        stop = np.full(2 * self.half, last)
        if self.loan.defaulted:
            return stop, stop == last, stop != last
        defaults, prepays = np.zeros((2, len(stop)), dtype=np.bool_)
        gains, stopped_at = np.zeros(len(stop)), self.weights @ self.states[last]
        assured = 0.0  # the best that prepaying later is sure to gain
        for date in range(last, -1, -1):
            by_default, by_prepaying = self._default_gain(date), dates.prepayment_gain[date]
            gain, index = np.maximum(by_default, by_prepaying), self.weights @ self.states[date]
            acts = np.flatnonzero(gain > assured + dates.least_gain)
            if date < last and len(acts):
                luck = stopped_at[acts] - index[acts]
                acts = acts[gain[acts] > self._waiting(date, acts, gains[acts], luck)]
            stop[acts], gains[acts], stopped_at[acts] = date, gain[acts], index[acts]
            defaults[acts] = by_default[acts] > by_prepaying + dates.least_gain
            prepays[acts] = ~defaults[acts]
            assured = max(assured, by_prepaying)
        return stop, defaults, prepays

    def value(self, stop: Ints, defaults: Flags, prepays: Flags) -> OptionValue:
        stop, defaults, prepays = stop[self.half :], defaults[self.half :], prepays[self.half :]
        dates, when = self.dates, stop[defaults]
        states = self.states[stop, :, np.arange(self.half, 2 * self.half)].T
        before = states[:, defaults]
        sold = self.paths.advance(before, dates.years[when], self.loan.enforcement.years, False)
        short = np.maximum(dates.claim[when] - self._net(self.sale_forwards[:, when] * sold), 0)
        gains, losses, waited = dates.prepayment_gain[stop] * prepays, *np.zeros((2, self.half))
        net = self._net(self.forwards[:, when] * before)
        gains[defaults] = dates.default_gain(when, net, short)
        losses[defaults] = dates.loss(when, short)
        waited[defaults] = self.weights @ (sold - before)
        controls = np.c_[self.weights @ (states - 1), waited]
        (gain, loss), errors = _controlled_means(np.c_[gains, losses], controls)
        return OptionValue(
            float(dates.riskless_value - gain),
            float(errors[0]),
            dates.riskless_value,
            max(float(loss), 0),
            float(defaults.mean()),
            float(prepays.mean()),
        )

    def _net(self, proceeds: Floats) -> Floats:
        return np.asarray(np.maximum(proceeds - self.senior, 0).sum(axis=0))

    def _default_gain(self, date: int) -> Floats:
        """As the borrower expects it: the sale by the closed form, on the pooled assets."""
        dates, state, delay = self.dates, self.states[date], self.loan.enforcement.years
        if not dates.may_default[date]:
            return np.zeros(state.shape[1])
        net = self._net(self.forwards[:, date, None] * state)
        short = np.maximum(dates.claim[date] - net, 0)
        if delay:
            forwards = self.sale_forwards[:, date, None] * state
            total = np.maximum(forwards.sum(axis=0), 1e-100)
            risks = (
                forwards / total * self.paths.volatilities(state, dates.years[[date]] + delay / 2)
            )
            variance = np.maximum((risks * (self.paths.correlation @ risks)).sum(axis=0), 0)
            # Claims on one asset cannot reach another.
            senior = (
                np.minimum(self.senior, forwards).sum(axis=0) if len(state) > 1 else self.senior[0]
            )
            short = shortfall(total, dates.claim[date], senior, np.sqrt(variance * delay))
        return dates.default_gain(date, net, short)

    def _waiting(self, date: int, paths: Ints, gains: Floats, luck: Floats) -> Floats:
        """What each of `paths` expects to gain by waiting, by regression on those that learn.

        `luck` is how the collateral moved afterwards. It has mean zero, and soaks up most noise.
        """
        learners = int(np.searchsorted(paths, self.half))
        if learners < _PATHS_PER_TERM:
            return np.full(len(paths), np.inf)
        proceeds = self.forwards[:, date, None] * self.states[date][:, paths]
        terms = self._terms(proceeds, learners)[: learners // _PATHS_PER_TERM]
        design = np.vstack([terms[:, :learners], terms[:2, :learners] * luck[:learners]])
        fit = np.linalg.lstsq(design @ design.T, design @ gains[:learners], rcond=1e-11)[0]
        return np.asarray(fit[: len(terms)] @ terms)

    def _terms(self, proceeds: Floats, learners: int) -> Floats:
        """A spline in the total, the most useful terms first, and then how it is made up."""
        total = proceeds.sum(axis=0)
        scale = total[:learners].mean() or 1
        level = total / scale
        level = (np.log(level + 0.1) - np.log(1.1)) / max(level[:learners].std(), 1e-6)
        count = min(learners // (8 * _PATHS_PER_TERM), _MAX_KNOTS)
        ranks = learners * np.arange(1, count + 1) ** 2 // (count + 1) ** 2
        knots = np.sort(level[:learners])[ranks]
        terms = [np.ones(len(level)), level, level**2, *np.maximum(knots[:, None] - level, 0)]
        if len(proceeds) > 1:
            largest = np.argsort(-self.weights)[: min(len(proceeds) - 1, _MAX_SHARES)]
            shares = proceeds[largest] / np.maximum(total, 1e-100)
            terms += [*shares, *(shares * level), *shares**2, self._net(proceeds) / scale]
        return np.array(terms)


def _controlled_means(outcomes: Floats, controls: Floats) -> tuple[Floats, Floats]:
    """Each column's mean and its standard error, over antithetic pairs. Controls have mean 0."""
    outcomes, controls = (part[::2] / 2 + part[1::2] / 2 for part in (outcomes, controls))
    # One that few paths move would fit those paths away.
    controls = controls[:, np.count_nonzero(np.abs(controls) > 1e-12, axis=0) >= 50]
    slopes = np.linalg.lstsq(controls - controls.mean(0), outcomes - outcomes.mean(0))[0]
    adjusted = outcomes - controls @ slopes
    deviation = adjusted.std(axis=0, ddof=1 + controls.shape[1])
    return adjusted.mean(axis=0), deviation / np.sqrt(len(adjusted))
