"""The borrower's options by least-squares Monte Carlo: Longstaff and Schwartz (2001)."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from creditcore._arrays import Flags, Floats, Ints, whole
from creditcore._values import one_flag, several
from creditcore.valuation._closed_form import shortfall
from creditcore.valuation._options import Decisions, OptionValue, SecuredLoan, is_compilable
from creditcore.valuation._paths import Paths

_MAX_STATES = 60_000_000
_PATHS_PER_TERM = 12
_MAX_KNOTS = 6
_MAX_SHARES = 6

_Stops: TypeAlias = tuple[Ints, Flags, Flags, Floats]


def longstaff_schwartz(
    loan: SecuredLoan, paths: int = 4000, seed: int | Sequence[int] = 0, *, compiled: bool = False
) -> OptionValue:
    """Learn the borrower's rule on `paths` paths, and value the loan by it on as many others.

    The rule cannot see those others, so the standard error is honest. A rule short of the best
    leaves the value a little high. Paths are antithetic, and the collateral is a control variate.
    `compiled` gives the same figures faster, after seconds of compiling: it pays for many loans.
    """
    paths, seeds = whole("paths", paths), [whole("seed", part, 0) for part in several(seed)]
    if paths < 100:
        raise ValueError(f"paths is {paths}, which is too few to learn from. Pass 100 or more.")
    paths += paths % 2
    if one_flag("compiled", compiled) and is_compilable(loan):
        simulation = _Simulation(loan, paths, np.random.default_rng(seeds))
        if found := simulation.compiled_stops():
            return simulation.value(*found)
    simulation = _Simulation(loan, paths, np.random.default_rng(seeds))
    return simulation.value(*simulation.stops())


class _Simulation:
    """The first half of the paths learns, and the second half values."""

    def __init__(self, loan: SecuredLoan, paths: int, generator: np.random.Generator) -> None:
        self.loan, self.half, self.generator, self.dates = loan, paths, generator, Decisions(loan)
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

    def stops(self) -> _Stops:
        """Of each path that values: its last date, whether it defaults or prepays, its state."""
        dates, years, last = self.dates, self.dates.years, len(self.dates.years) - 1
        state = np.ones((len(self.weights), 2 * self.half))
        self.states = np.empty((len(years), *state.shape))
        for date, (start, end) in enumerate(zip(np.r_[0, years[:-1]], years, strict=True)):
            state = self.paths.advance(state, np.array([start]), end - start, mirrored=True)
            self.states[date] = state
        stop = np.full(2 * self.half, last)
        defaults, prepays = np.zeros((2, len(stop)), dtype=np.bool_)
        if self.loan.defaulted:
            return (
                stop[self.half :],
                ~defaults[self.half :],
                prepays[self.half :],
                state[:, self.half :],
            )
        gains, stopped_at = np.zeros(len(stop)), self.weights @ self.states[last]
        assured = 0.0  # the best that prepaying later is sure to gain
        for date in range(last, -1, -1):
            by_default = self._default_gain(date, self.states[date])
            by_prepaying = dates.prepayment_gain[date]
            gain, index = np.maximum(by_default, by_prepaying), self.weights @ self.states[date]
            acts = np.flatnonzero(gain > assured + dates.least_gain)
            if date < last and len(acts):
                luck = stopped_at[acts] - index[acts]
                acts = acts[gain[acts] > self._waiting(date, acts, gains[acts], luck)]
            stop[acts], gains[acts], stopped_at[acts] = date, gain[acts], index[acts]
            defaults[acts] = by_default[acts] > by_prepaying + dates.least_gain
            prepays[acts] = ~defaults[acts]
            assured = max(assured, by_prepaying)
        own = np.arange(self.half, 2 * self.half)
        return stop[own], defaults[own], prepays[own], self.states[stop[own], :, own].T

    def compiled_stops(self) -> _Stops | None:
        """The same for one asset of constant volatility, or None if a regression is degenerate."""
        from creditcore.valuation._compiled import normals, stopping

        dates, half, count = self.dates, self.half, len(self.dates.years)
        deviation = self.loan.collateral[0].volatility * np.sqrt(np.diff(dates.years, prepend=0))
        drift, prepaying = -np.cumsum(deviation**2) / 2, dates.prepayment_gain
        if not (drift.all() and self.forwards.all()):
            return None
        bars = np.append(np.maximum.accumulate(prepaying[:0:-1])[::-1], 0) + dates.least_gain
        walk = normals.standard_normal(self.generator, count * half).reshape(count, half)
        stop, by_default = np.empty(half, np.int64), np.full(half, np.nan)
        given = walk, deviation, drift, self._stakes(), prepaying, bars, dates.least_gain
        if not stopping.stops(*given, _PATHS_PER_TERM, stop, by_default):
            return None
        defaults = by_default > prepaying[stop] + dates.least_gain
        prepays = ~defaults & ~np.isnan(by_default)
        ends = walk[stop, np.arange(half, 2 * half) // 2]
        ends[1::2] *= -1
        return stop, defaults, prepays, np.exp(drift[stop] + ends)[None]

    def _stakes(self) -> Floats:
        """What the compiled `_default_gain` needs to know, a row a date."""
        dates, asset, delay = self.dates, self.loan.collateral[0], self.loan.enforcement.years
        each, none = np.arange(len(dates.years)), np.zeros(len(dates.years))
        worth = dates.default_gain(each, none, none), dates.factors, dates.loss(each, none + 1)
        claims = dates.owed, dates.claim, none + asset.senior
        sale = self.sale_forwards[0], none + asset.volatility * np.sqrt(delay)
        return np.column_stack([*(worth * dates.may_default), *claims, self.forwards[0], *sale])

    def value(self, stop: Ints, defaults: Flags, prepays: Flags, states: Floats) -> OptionValue:
        dates, when = self.dates, stop[defaults]
        before = states[:, defaults]
        sold = self.paths.advance(before, dates.years[when], self.loan.enforcement.years, False)
        short = np.maximum(dates.claim[when] - self._net(self.sale_forwards[:, when] * sold), 0)
        gains, losses, waited = dates.prepayment_gain[stop] * prepays, *np.zeros((2, self.half))
        net = self._net(self.forwards[:, when] * before)
        gains[defaults] = dates.default_gain(when, net, short)
        losses[defaults] = dates.loss(when, short)
        waited[defaults] = self.weights @ (sold - before)
        controls = np.array([self.weights @ (states - 1), waited])
        (gain, loss), errors = _controlled_means(np.array([gains, losses]), controls)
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

    def _default_gain(self, date: int, state: Floats) -> Floats:
        """As the borrower expects it: the sale by the closed form, on the pooled assets."""
        dates, delay = self.dates, self.loan.enforcement.years
        if not dates.may_default[date]:
            return np.zeros(state.shape[1])
        net = self._net(self.forwards[:, [date]] * state)
        short = np.maximum(dates.claim[date] - net, 0)
        if delay:
            forwards = self.sale_forwards[:, [date]] * state
            total = np.maximum(forwards.sum(axis=0), 1e-100)
            midway = dates.years[[date]] + delay / 2
            risks = forwards / total * self.paths.volatilities(state, midway)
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
    """Each row's mean and its standard error, over antithetic pairs. Controls have mean 0."""
    outcomes, controls = (part[:, ::2] / 2 + part[:, 1::2] / 2 for part in (outcomes, controls))
    # One that few paths move would fit those paths away.
    controls = controls[np.count_nonzero(np.abs(controls) > 1e-12, axis=1) >= 50]
    slopes = np.linalg.lstsq(*(part.T - part.mean(axis=1) for part in (controls, outcomes)))[0]
    adjusted = outcomes - slopes.T @ controls
    deviation = adjusted.std(axis=1, ddof=1 + len(controls))
    return adjusted.mean(axis=1), deviation / np.sqrt(adjusted.shape[1])
