"""Each configured model as the calls to `creditcore` that reduce a book, solve it and share it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np
import pandas as pd

from creditcore import portfolio as core
from creditcore._arrays import Floats
from creditlake.pipeline.portfolio import settings
from creditlake.pipeline.portfolio.book import SEPARATOR
from creditlake.pipeline.portfolio.reduce import Reducer

Contributor: TypeAlias = Callable[[pd.DataFrame], core.Contributions]
TailContributor: TypeAlias = Callable[[pd.DataFrame], core.TailLosses]
COPULAS: dict[str, type[core.Gumbel | core.Clayton | core.Frank]] = {
    "gumbel": core.Gumbel,
    "clayton": core.Clayton,
    "frank": core.Frank,
}


class Method(Protocol):
    @property
    def reducer(self) -> Reducer: ...

    def solve(self, summary: Any) -> core.LossDistribution: ...

    def contributor(self, summary: Any) -> Contributor:
        """What gives obligors' contributions. It goes to the executors, so it must be small."""

    def counting(self) -> "Method":
        """The same model with every loss 1, whose distribution is that of the defaults."""


def method_for(
    model: settings.Model, estimated: core.Dependence | None, sectors: Sequence[str]
) -> Method:
    """`sectors` are those of the book, and are needed only by a model that names some."""
    match model:
        case settings.CompoundPoisson():
            return _Poisson(_Sectors(model.unit, model.rounding, True), 0.0, 0.0, model.points)
        case settings.CreditRiskPlus():
            sectors = [*sectors, *(name for own in model.weights.values() for name in own)]
            volatility = _by_sector(model.volatility, model.volatility_by_sector, sectors)
            reducer = _Sectors(model.unit, model.rounding, model.one_sector)
            return _Poisson(reducer, volatility, model.specific, model.points, model.weights)
        case settings.MonteCarlo():
            correlation = _by_sector(model.correlation, model.correlation_by_sector, sectors)
            return _Simulated(
                core.SectorSimulation(
                    correlation,
                    model.sector_correlation,
                    model.sectors,
                    model.scenarios,
                    model.seed,
                )
            )
    is_beta = model.severity.kind == "beta"
    return OneFactor(
        _Losses(model.unit, model.rounding, is_beta),
        estimated or _dependence(model),
        core.BetaSeverity(model.severity.concentration) if is_beta else None,
        model.points,
    )


def _dependence(model: settings.Conditioned) -> core.Dependence:
    match model:
        case settings.Copula(alpha=float() as alpha):
            return COPULAS[model.kind](alpha)
        case settings.Copula(tau=float() as tau):
            return COPULAS[model.kind].from_tau(tau)
        case settings.Gaussian(correlation=float() as correlation):
            return core.Gaussian(correlation)
        case settings.StudentT():
            return core.StudentT(model.correlation, model.degrees_of_freedom)
    return {"independent": core.Independent(), "comonotonic": core.Comonotonic()}[model.kind]


def _by_sector(
    usual: float, named: Mapping[str, float], sectors: Sequence[str]
) -> float | Mapping[str, float]:
    return {sector: named.get(sector, usual) for sector in sectors} if named else usual


def _loss(obligors: pd.DataFrame, counts: bool) -> Floats:
    return np.asarray(obligors["ead"] > 0 if counts else obligors["loss"], dtype=np.float64)


def _lgd(obligors: pd.DataFrame) -> Floats:
    return np.asarray((obligors["loss"] / obligors["ead"]).where(obligors["ead"] > 0, 0))


@dataclass(frozen=True)
class _Losses:
    unit: float | None = None
    rounding: Literal["split", "nearest"] = "split"
    with_lgd: bool = False
    counts: bool = False

    def reduce(self, obligors: pd.DataFrame) -> core.BookSummary:
        loss, lgd = _loss(obligors, self.counts), _lgd(obligors) if self.with_lgd else None
        return core.summarise(loss, obligors["pd"], lgd=lgd, unit=self.unit, rounding=self.rounding)

    def merge(self, parts: Sequence[core.BookSummary]) -> core.BookSummary:
        return core.BookSummary.merge(parts)


@dataclass(frozen=True)
class OneFactor:
    reducer: _Losses
    dependence: core.Dependence
    severity: core.BetaSeverity | None = None
    points: int | None = None

    def solve(self, summary: core.BookSummary) -> core.LossDistribution:
        return core.summary_distribution(
            summary, self.dependence, severity=self.severity, points=self.points
        )

    def contributor(self, summary: core.BookSummary) -> Contributor:
        allocation = core.Allocation.of(summary, self.dependence, self.severity)
        return lambda rows: allocation.contributions(rows["loss"], rows["pd"], _lgd(rows))

    def tail_contributor(
        self, summary: core.BookSummary, level: float, var: float
    ) -> TailContributor:
        table = core.EulerAllocation.of(summary, self.dependence, level, var, self.severity)
        return lambda rows: table.contributions(rows["loss"], rows["pd"], _lgd(rows))

    def counting(self) -> Method:
        return OneFactor(_Losses(counts=True), self.dependence)


@dataclass(frozen=True)
class _Sectors:
    unit: float | None
    rounding: Literal["split", "nearest", "up"]
    as_one: bool
    counts: bool = False

    def labels(self, obligors: pd.DataFrame) -> Any:
        return None if self.as_one else obligors["sector"]

    def reduce(self, obligors: pd.DataFrame) -> core.SectorSummary:
        book = _loss(obligors, self.counts), obligors["pd"], self.labels(obligors)
        return core.SectorSummary.of(*book, unit=self.unit, rounding=self.rounding)

    def merge(self, parts: Sequence[core.SectorSummary]) -> core.SectorSummary:
        return core.SectorSummary.merge(parts)


@dataclass(frozen=True)
class _Poisson:
    reducer: _Sectors
    volatility: float | Mapping[str, float]
    specific: float
    points: int | None
    weights: Mapping[str, Mapping[str, float]] | None = None

    def solve(self, summary: core.SectorSummary) -> core.LossDistribution:
        return summary.distribution(self.volatility, self.specific, self.points, self.weights)

    def contributor(self, summary: core.SectorSummary) -> Contributor:
        of = partial(
            summary.contributions,
            volatility=self.volatility,
            specific=self.specific,
            weights=self.weights,
        )
        return lambda rows: of(rows["loss"], rows["pd"], self.reducer.labels(rows))

    def counting(self) -> Method:
        counts = _Sectors(None, "split", self.reducer.as_one, counts=True)
        return replace(self, reducer=counts, points=None)


@dataclass(frozen=True)
class _Simulated:
    simulation: core.SectorSimulation
    counts: bool = False

    @property
    def reducer(self) -> Reducer:
        return _Scenarios(self.simulation, self.counts)

    def solve(self, summary: core.SimulatedLosses) -> core.LossDistribution:
        return summary.distribution()

    def contributor(self, summary: core.SimulatedLosses) -> Contributor:
        return lambda rows: self.simulation.contributions(summary, *_drawn(rows, False))

    def counting(self) -> Method:
        return replace(self, counts=True)


@dataclass(frozen=True)
class _Scenarios:
    simulation: core.SectorSimulation
    counts: bool

    def reduce(self, obligors: pd.DataFrame) -> core.SimulatedLosses:
        return self.simulation.simulate(*_drawn(obligors, self.counts))

    def merge(self, parts: Sequence[core.SimulatedLosses]) -> core.SimulatedLosses:
        return core.SimulatedLosses.merge(parts)


def _drawn(obligors: pd.DataFrame, counts: bool) -> tuple[Floats, Any, Any, Any]:
    # Identifiers are unique within a bank only, and no bank's name holds a control character.
    names = obligors["bank_id"] + SEPARATOR + obligors["obligor_id"]
    return _loss(obligors, counts), obligors["pd"], names, obligors["sector"]
