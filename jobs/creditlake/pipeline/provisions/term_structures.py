"""The PD curves of each bank and segment, from what `parameters` has estimated."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from creditcore._arrays import Floats
from creditcore.provisions import TermStructures, migration_hazards
from creditlake.lake.declarations import POOLED
from creditlake.pipeline.parameters.settings.pd import PdEstimation
from creditlake.pipeline.parameters.tables import pd as estimates
from creditlake.pipeline.parameters.tables.arrears import ARREARS_PDS
from creditlake.pipeline.provisions.settings import Settings
from creditlake.runtime.run import Run
from creditlake.runtime.udfs import Cell

CONSTANT, ARREARS, SCORECARD = "constant", "arrears", "scorecard"
RATED = ("rating_map", "rating_history")
Texts = NDArray[np.object_]


@dataclass(frozen=True)
class Curves:
    hazards: pd.DataFrame
    """A row a curve, named like `arrears:30` or `rating_map:B`, and a column a month from 1."""

    staged_by: str | None = None
    """The method that compares today's PD with that at origination."""

    scores_read_arrears: bool = False

    @classmethod
    def of_rows(cls, rows: pd.DataFrame) -> Curves:
        """From one cell's `pd_term_structures`."""
        wide = rows.pivot(index="curve", columns="month", values="hazard")
        return cls(wide.reindex(columns=range(1, max(wide.columns, default=1) + 1)).ffill(axis=1))

    def rows(self) -> pd.DataFrame:
        hazards = self.hazards.to_numpy()
        curve, month = np.nonzero(np.diff(hazards, prepend=np.nan))
        names = self.hazards.index[curve]
        return pd.DataFrame({"curve": names, "month": month + 1, "hazard": hazards[curve, month]})

    def choose(
        self, method: Texts, given: Floats, rating: Texts, days_past_due: Floats
    ) -> tuple[Texts, Floats]:
        """Each facility's curve and one-year PD, from its PD method and the PD that it is `given`.

        Without one it has that of its curve, and NaN if there is none.
        """
        names = np.full(len(method), CONSTANT, dtype=object)
        rated = np.isin(method, RATED) & pd.notna(rating)
        names[rated] = method[rated] + ":" + rating[rated]
        parts = (name.partition(":") for name in self.hazards.index)
        if bands := sorted(int(band) for kind, _, band in parts if kind == ARREARS):
            # Such a score is high for as long as the arrears last, and not for life.
            banded = (method == ARREARS) | ((method == SCORECARD) & self.scores_read_arrears)
            place = np.searchsorted(bands, days_past_due[banded], "right") - 1
            names[banded] = np.array([f"{ARREARS}:{band}" for band in bands], object)[place]
        year = self.hazards.to_numpy().take(range(12), axis=1, mode="clip")
        own = np.append(1 - (1 - year).prod(axis=1), np.nan)[self.hazards.index.get_indexer(names)]
        # The roll rates' own PD has closing as a rival, for which prepayment stands here.
        as_it_is = ~np.isnan(own) & ((method == ARREARS) | ~(given > 0))
        names[~as_it_is & ~(own > 0)] = CONSTANT
        return names, np.where(as_it_is, own, given)

    def term_structures(self, names: Texts, pds: Floats) -> TermStructures:
        places = self.hazards.index.get_indexer(names)
        if (places < 0).all():
            return TermStructures(pds)
        constant = np.full((1, self.hazards.shape[1]), 0.5)
        # What a score makes of today's arrears says nothing of the years after them.
        is_late = [n.startswith(f"{ARREARS}:") and n != f"{ARREARS}:0" for n in self.hazards.index]
        lasting = ~np.array([False, *is_late])[places + 1]
        return TermStructures(pds, np.r_[constant, self.hazards.to_numpy()], places + 1, lasting)


def read_curves(run: Run[Settings], cells: Iterable[Cell]) -> dict[Cell, Curves]:
    settings, standard = run.conf.parameters.pd, run.conf.provisioning.standard
    compares = standard == "ifrs9" and run.conf.provisioning.staging.pd_ratio is not None
    grades, arrears = run.fetch(estimates.GRADE_PDS), run.fetch(ARREARS_PDS)
    moves = run.fetch(estimates.RATING_MIGRATIONS)
    moves = moves[moves["cohort"] == POOLED]
    has_first_scores = run.has(estimates.ORIGINATION_SCORES)
    drivers = settings.scorecard.drivers if settings.scorecard else {}
    reads_arrears = any((own.column or name) == "days_past_due" for name, own in drivers.items())
    found = {}
    for cell in cells:
        selected, pds = settings.method_of(cell.segment), _grade_pds(settings, grades, cell)
        usable = [method for method in RATED if pds[method]]
        usable += [SCORECARD] * (has_first_scores and _covers(settings, SCORECARD, cell))
        staged_by = selected if selected in usable else next(iter(usable), None)
        staged_by = staged_by if compares else None
        own = _of(moves, cell)
        if own.empty and settings.grades:
            own = _of(moves, Cell(POOLED, cell.segment))
        period, least = settings.cohort_months, settings.min_facilities
        parts = [
            migration_hazards(own, pds[method], period, least).rename(f"{method}:{{}}".format)
            for method in RATED
            if method in (selected, staged_by) and pds[method]
        ]
        if len(bands := _of(arrears, cell)):
            parts.append(_arrears_hazards(bands))
        hazards = (
            pd.concat(parts).ffill(axis=1) if parts else pd.DataFrame(columns=[1], dtype=float)
        )
        found[cell] = Curves(hazards, staged_by, reads_arrears)
    return found


def curve_rows(curves: Mapping[Cell, Curves]) -> list[pd.DataFrame]:
    return [own.rows().assign(**asdict(cell)) for cell, own in curves.items()]


def _of(rows: pd.DataFrame, cell: Cell) -> pd.DataFrame:
    return rows[(rows["bank_id"] == cell.bank_id) & (rows["segment"] == cell.segment)]


def _covers(settings: PdEstimation, method: str, cell: Cell) -> bool:
    segments = settings.models.get(method)
    is_selected = settings.method_of(cell.segment) == method
    return segments is not None and (not segments or cell.segment in segments or is_selected)


def _grade_pds(
    settings: PdEstimation, grades: pd.DataFrame, cell: Cell
) -> dict[str, dict[str, float]]:
    """By method and grade, as `parameters` gives them to a facility."""
    rows = grades[(grades["n"] >= settings.min_facilities) & (grades["rating"] != "(unrated)")]
    pool = _of(rows, Cell(POOLED, cell.segment))
    rows = pd.concat([pool[pool["rating"].isin(settings.grades)], _of(rows, cell)])
    history = rows["monotone_pd"].fillna(rows["pd"]) if settings.monotone else rows["pd"]
    found = {"rating_history": dict(zip(rows["rating"], history, strict=True)), "rating_map": {}}
    if settings.rating_map and _covers(settings, "rating_map", cell):
        found["rating_map"] = settings.rating_map.banks.get(cell.bank_id, settings.rating_map.pds)
    return {
        method: {grade: max(own[grade], settings.floor) for grade in sorted(own)}
        for method, own in found.items()
    }


def _arrears_hazards(rows: pd.DataFrame) -> pd.DataFrame:
    """The month's defaults over those that were still there as it began."""
    pds, there = (
        rows.pivot(index="days_past_due", columns="months", values=name)
        for name in ("pd", "performing")
    )
    began = there.shift(axis=1, fill_value=1.0)
    # Once next to none are left, their defaults are lost in the rounding of the sum.
    hazards = (pds - pds.shift(axis=1, fill_value=0.0)) / began.where(began > 1e-9)
    return hazards.ffill(axis=1).clip(0, 1).rename(f"{ARREARS}:{{}}".format)
