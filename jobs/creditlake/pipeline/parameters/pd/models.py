"""What each PD model gives a facility, live or at the start of a cohort. Runs on executors."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from creditcore import ratings
from creditcore.ratings import UNRATED, Scorecard
from creditlake.lake.declarations import POOLED
from creditlake.pipeline.parameters.risk_drivers import columns_of, under_names
from creditlake.pipeline.parameters.settings.pd import PdEstimation
from creditlake.runtime.udfs import Cell, stack

RATED = ("rating_history", "rating_map")
"""The methods that need nothing but the rating."""

_SCORES = ["score", "grade", "pd", "floored", "pooled", "unscored", "assets", "asset_volatility"]
_Rule = Callable[[np.ndarray], np.ndarray]
_ACCOUNTS: dict[str, _Rule] = {
    "sales": lambda x: x >= 0,
    "market_equity": lambda x: x >= 0,
    "total_assets": lambda x: x > 0,
    "total_liabilities": lambda x: x > 0,
}
_MARKET: dict[str, _Rule] = {
    "market_equity": lambda x: x > 0,
    "equity_volatility": lambda x: (x > 0) & (x <= ratings.MOST_VOLATILITY),
    "short_term_debt": lambda x: x >= 0,
    "long_term_debt": lambda x: x >= 0,
}


@dataclass(frozen=True)
class Models:
    settings: PdEstimation
    grade_pds: Mapping[Cell, Mapping[str, float]] = field(default_factory=dict)
    scorecards: Mapping[Cell, Scorecard] = field(default_factory=dict)


def inputs_of(settings: PdEstimation) -> dict[str, str]:
    """The column behind each input of the configured models, in the order of their aliases."""
    drivers = settings.scorecard.drivers if settings.scorecard else {}
    inputs = dict(zip(drivers, columns_of(drivers), strict=True))
    for name, model in (("altman", settings.altman), ("merton", settings.merton)):
        columns = model.columns.model_dump(exclude_none=True) if model else {}
        inputs |= {f"_{name}.{figure}": column for figure, column in columns.items()}
    return inputs


def covers(settings: PdEstimation, method: str, segments: pd.Series) -> pd.Series:
    """A model scores its own `segments`, or all if it names none, and any that select it."""
    own = settings.models.get(method, ())
    covered = [
        s for s in segments.unique() if not own or s in own or settings.method_of(s) == method
    ]
    return segments.isin(covered)


def score(
    models: Models, methods: Sequence[str], rows: pd.DataFrame, keep: Sequence[str]
) -> pd.DataFrame:
    """A row for each of `rows` and each method that covers it: `keep`, then as in `pd_scores`."""
    settings, rows, parts = models.settings, rows.reset_index(drop=True), []
    if set(methods) - set(RATED):
        rows = under_names(rows, inputs_of(settings))
    for method in methods:
        own = rows[covers(settings, method, rows["segment"])]
        if own.empty:
            continue
        scored = _SCORERS[method](models, own)
        found: dict[str, Any] = {name: own[name] for name in keep} | {"method": method}
        found |= {name: scored.get(name, np.nan) for name in _SCORES}
        pds = scored["pd"].astype(np.float64) if "pd" in scored else pd.Series(np.nan, own.index)
        found["floored"], found["pd"] = pds < settings.floor, np.maximum(pds, settings.floor)
        found["pooled"] = "pooled" in scored and scored["pooled"].eq(True)
        if method not in (*RATED, "altman"):
            found["grade"] = _band(found["pd"], settings.bands)
        parts.append(pd.DataFrame(found, own.index))
    scores = stack(parts).reindex(columns=[*keep, "method", *_SCORES])
    return scores.astype({"grade": object, "unscored": object, "floored": bool, "pooled": bool})


def _band(pds: pd.Series, edges: Sequence[float]) -> pd.Series:
    labels = np.array([f"{low:g} to {high:g}" for low, high in pairwise([0, *edges, 1])], object)
    return pd.Series(labels[np.searchsorted(edges, pds, "right")], pds.index).where(pds.notna())


def _by_grade(rows: pd.DataFrame, pds: pd.Series, otherwise: str) -> pd.DataFrame:
    unrated = rows["rating"].isna() | (rows["rating"] == UNRATED)
    unscored = pd.Series(otherwise, rows.index).where(pds.isna()).mask(unrated, "missing: rating")
    return pd.DataFrame(
        {"grade": rows["rating"].mask(unrated), "pd": pds.mask(unrated), "unscored": unscored}
    )


def _rating_history(models: Models, rows: pd.DataFrame) -> pd.DataFrame:
    own, pools = pd.Series(np.nan, rows.index), pd.Series(np.nan, rows.index)
    for (bank, segment), grades in rows.groupby(["bank_id", "segment"])["rating"]:
        for pds, cell in ((own, Cell(bank, segment)), (pools, Cell(POOLED, segment))):
            pds[grades.index] = grades.map(models.grade_pds.get(cell, {}))
    found = _by_grade(rows, own.fillna(pools), "thin_grade")
    return found.assign(pooled=own.isna() & found["pd"].notna())


def _rating_map(models: Models, rows: pd.DataFrame) -> pd.DataFrame:
    given, pds = models.settings.rating_map, pd.Series(np.nan, rows.index)
    assert given
    for bank, grades in rows.groupby("bank_id")["rating"]:
        pds[grades.index] = grades.map(given.banks.get(bank, given.pds))
    return _by_grade(rows, pds, "unmapped_grade")


def _scorecard(models: Models, rows: pd.DataFrame) -> pd.DataFrame:
    parts = []
    for (bank, segment), own in rows.groupby(["bank_id", "segment"]):
        pooled = Cell(bank, segment) not in models.scorecards
        card = models.scorecards.get(Cell(POOLED if pooled else bank, segment))
        found = pd.DataFrame({"unscored": "no_scorecard"}, own.index)
        if card:
            found = card.predict(own).rename(columns={"points": "score"}).assign(pooled=pooled)
        parts.append(found.assign(row=own.index))
    return stack(parts).set_index("row")


def _figures(
    rows: pd.DataFrame, model: str, rules: Mapping[str, _Rule]
) -> tuple[pd.DataFrame, pd.Series]:
    """A model's inputs as numbers, for the rows where all are usable; and each first fault."""
    start = f"_{model}."
    given = {n.removeprefix(start): rows[n].to_numpy() for n in rows if n.startswith(start)}
    figures = {k: np.asarray(pd.to_numeric(v, errors="coerce"), float) for k, v in given.items()}
    faults = np.full(len(rows), np.nan, object)
    for name in reversed(given):
        usable = np.isfinite(figures[name]) & rules.get(name, pd.notna)(figures[name])
        faults[~usable] = f"invalid: {name}"
        faults[pd.isna(given[name])] = f"missing: {name}"
    return pd.DataFrame(figures, rows.index)[pd.isna(faults)], pd.Series(faults, rows.index)


def _altman(models: Models, rows: pd.DataFrame) -> pd.DataFrame:
    assert models.settings.altman
    figures, faults = _figures(rows, "altman", _ACCOUNTS)
    z, zones = ratings.altman_z(**figures), models.settings.altman.pds
    found = pd.DataFrame({"score": z, "grade": ratings.altman_zone(z)}, figures.index)
    found["pd"] = found["grade"].map(zones.model_dump() if zones else {})
    return found.reindex(rows.index).assign(
        unscored=faults if zones else faults.fillna("no_zone_pds")
    )


def _structural(models: Models, rows: pd.DataFrame, empirical: bool = False) -> pd.DataFrame:
    terms = models.settings.merton
    assert terms
    figures, faults = _figures(rows, "merton", _MARKET)
    debt = ratings.default_point(figures["short_term_debt"], figures.get("long_term_debt", 0))
    faults[figures.index[debt == 0]] = "no_debt"
    figures, debt = figures[debt > 0], debt[debt > 0]
    equity, volatility = figures["market_equity"], figures["equity_volatility"]
    firm = ratings.merton(equity, volatility, debt, terms.rate, terms.years, terms.drift)
    found = {"score": firm.distance, "pd": ratings.one_year_pd(firm.pd, 12 * terms.years)}
    if empirical:
        pds = ratings.expected_default_frequency(firm.kmv_distance, terms.frequencies)
        found = {"score": firm.kmv_distance, "pd": pds}
    found |= {"assets": firm.assets, "asset_volatility": firm.asset_volatility}
    return pd.DataFrame(found, figures.index).reindex(rows.index).assign(unscored=faults)


_SCORERS: dict[str, Callable[[Models, pd.DataFrame], pd.DataFrame]] = {
    "rating_history": _rating_history,
    "rating_map": _rating_map,
    "scorecard": _scorecard,
    "altman": _altman,
    "merton": _structural,
    "kmv": lambda models, rows: _structural(models, rows, empirical=True),
}
