"""The kernel: facilities in, and out their provisions, with their sums by outlook and year."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from creditcore import high_rates
from creditcore import provisions as core
from creditcore._arrays import Flags, Floats
from creditlake.pipeline.provisions.collateral import Sale
from creditlake.pipeline.provisions.settings import Provisions
from creditlake.pipeline.provisions.tables import PROVISIONS
from creditlake.pipeline.provisions.term_structures import SCORECARD, Curves, Texts
from creditlake.runtime.udfs import Cell

STRESS = ("defaults", "defaulted_ead", "losses", "performing_ead")
TYPES: dict[str, str] = {
    "bank_id": "string",
    **{column.name: column.type for column in PROVISIONS.columns},
    "outlook": "string",
    "year": "long",
    **dict.fromkeys(STRESS, "double"),
}
"""Three kinds of row in one. With an `outlook` it is a sum: by stage, or with a `year` by that."""

# Plain arrays by name: with many small cells, pandas would take longer than the formula.
Rows = Mapping[str, NDArray[Any]]
Part = tuple[int, Mapping[str, Any]]
"""So many rows, of columns that are each an array or one value."""


@dataclass(frozen=True)
class Basis:
    """What the facilities of one bank and segment share."""

    curves: Curves
    outlooks: Mapping[str, core.Outlook]
    prepayment: float
    sale: Sale | None = None

    def book(self, rows: Rows) -> core.Book:
        """Of rows of `provisions`, all of which have an `lgd` or else follow their collateral."""
        is_secured = np.isnan(rows["lgd"]).all()
        with high_rates():
            return core.Book(
                rows["drawn"],
                self.sale.security(rows) if self.sale and is_secured else rows["lgd"],
                rows["life_months"],
                rows["repayment"],
                interest_rate=np.nan_to_num(rows["interest_rate"]),
                effective_rate=rows["effective_rate"],
                drawings=rows["ead"] - rows["drawn"],
                prepayment=self.prepayment,
            )


def as_arrays(rows: pd.DataFrame) -> Rows:
    return {name: values.to_numpy() for name, values in rows.items()}


def provide(settings: Provisions, bases: Mapping[Cell, Basis], book: pd.DataFrame) -> pd.DataFrame:
    follows = book["segment"].isin(settings.collateral.segments) & ~book["in_default"]
    if follows.any():
        book = book.assign(lgd=book["lgd"].mask(follows & book["forward_0"].notna()))
    if settings.cancellable:
        is_free = book["segment"].isin(settings.cancellable) & ~book["in_default"]
        book = book.assign(ead=book["ead"].mask(is_free, book["drawn"]))
    columns, parts = as_arrays(book), []
    groups = book.groupby(["bank_id", "segment", "in_default", book["lgd"].isna()]).indices
    for (bank, segment, in_default, _), places in groups.items():
        cell, rows = Cell(bank, segment), {name: own[places] for name, own in columns.items()}
        found = (
            _in_default(settings, rows) if in_default else _performing(settings, bases[cell], rows)
        )
        parts += [
            (count, {**asdict(cell), "in_default": in_default, **own}) for count, own in found
        ]
    return pd.DataFrame({name: _column(parts, name, kind) for name, kind in TYPES.items()})


def _column(parts: Sequence[Part], name: str, kind: str) -> NDArray[Any]:
    blank, dtype = {"string": (None, object), "boolean": (False, bool)}.get(kind, (np.nan, float))
    pieces = [np.broadcast_to(np.asarray(own.get(name, blank), dtype), n) for n, own in parts]
    return np.concatenate([np.empty(0, dtype), *pieces])


def _in_default(settings: Provisions, rows: Rows) -> Iterator[Part]:
    """No outlook moves the loss that is still expected of a default."""
    loss, stage = (
        rows["pd"] * rows["lgd"] * rows["ead"],
        3 if settings.standard == "ifrs9" else np.nan,
    )
    amounts = dict.fromkeys(("ecl_12_months", "ecl_lifetime", "allowance"), loss)
    staged = {"stage": stage, "stage_reason": "in_default", "months_since_trigger": 0}
    yield len(loss), {**rows, **staged, **amounts}
    names = list(settings.weights)
    yield len(names), {"outlook": names, "stage": stage, "allowance": loss.sum()}


def _performing(settings: Provisions, basis: Basis, rows: Rows) -> Iterator[Part]:
    names, outlooks = list(basis.outlooks), list(basis.outlooks.values())
    staged, for_life = _stages(settings, basis, rows)
    given = (rows[name] for name in ("pd_method", "pd", "rating", "days_past_due"))
    curves, pds = basis.curves.choose(*given)
    book, terms = basis.book(rows), basis.curves.term_structures(curves, pds)
    losses, today = core.expected_credit_loss(book, terms, outlooks), for_life[0, 0]
    figures = {
        "pd_curve": curves,
        "pd": pds,
        "prepayment": basis.prepayment,
        "ecl_12_months": losses.twelve_months,
        "ecl_lifetime": losses.lifetime,
        "allowance": np.where(today, losses.lifetime, losses.twelve_months),
    }
    yield len(book), {**rows, **staged, **figures}
    for own, held in (
        (~today, losses.twelve_months_by_outlook),
        (today, losses.lifetime_by_outlook),
    ):
        if own.any():
            sums = {"stage": staged["stage"][own][0], "allowance": held[:, own].sum(axis=1)}
            yield len(names), {"outlook": names, **sums}
    if years := settings.stress_years:
        stress = core.run_off(book, terms, outlooks, years=years, lifetime=for_life, losses=losses)
        yield len(stress), {**as_arrays(stress), "outlook": np.repeat(names, years + 1)}


def _stages(settings: Provisions, basis: Basis, rows: Rows) -> tuple[Mapping[str, Any], Flags]:
    """The columns of staging, and by outlook, year and facility whether it takes lifetime ECL."""
    shape = (len(basis.outlooks), settings.stress_years + 1, len(rows["drawn"]))
    if settings.standard == "cecl":
        return {"stage": np.full(shape[2], np.nan), "stage_reason": "lifetime"}, np.ones(
            shape, bool
        )
    rules, outlooks = core.Staging(**settings.staging.model_dump()), list(basis.outlooks.values())
    now, then, age = _now_and_then(basis.curves, rows)
    known = ~np.isnan(now[1] + then[1] + age)
    foreseen, expected = np.full(shape, np.nan), np.full((1, *shape[1:]), np.nan)
    if known.any():
        todays, firsts = (basis.curves.term_structures(c[known], p[known]) for c, p in (now, then))
        life, leaving, years = rows["life_months"][known], basis.prepayment, settings.stress_years
        foreseen[..., known] = core.lifetime_pd(
            todays, life, outlooks, prepayment=leaving, years=years
        )
        expected[..., known] = core.lifetime_pd(
            firsts, life, prepayment=leaving, age=age[known], years=years
        )
    weighted = np.minimum([outlook.weight for outlook in outlooks] @ foreseen[:, 0], 1)
    figures = {"lifetime_pd": weighted, "origination_pd": expected[0, 0]}
    facts = {n: rows[n] for n in ("in_default", "days_past_due", "status", "months_since_trigger")}
    staged = as_arrays(rules.stages(pd.DataFrame({**facts, **figures, "pd": now[1]})))
    is_triggered = (staged["stage"] == 2) & (staged["stage_reason"] != "probation")
    figures["months_since_trigger"] = np.where(is_triggered, 0, rows["months_since_trigger"])
    figures["staged_by"] = np.array([None, basis.curves.staged_by])[known.astype(int)]
    # At a later year's end, the outlook that has come true moves more facilities to stage 2.
    for_life = rules.has_risen(now[1], foreseen, expected)
    for_life[:, 0] = False
    return {**staged, **figures}, for_life | (staged["stage"] == 2)


def _now_and_then(
    curves: Curves, rows: Rows
) -> tuple[tuple[Texts, Floats], tuple[Texts, Floats], Floats]:
    """Today's curve and PD and the first ones, both by one method, and the months between."""
    rating, late = rows["rating"], rows["days_past_due"]
    method, none = np.full(len(late), curves.staged_by, object), np.full(len(late), np.nan)
    if curves.staged_by != SCORECARD:
        now, then = (
            curves.choose(method, none, own, late) for own in (rating, rows["first_rating"])
        )
        return now, then, rows["rated_months"]
    now = curves.choose(method, rows["scored_pd"], rating, late)
    then = curves.choose(
        method, rows["first_pd"], rating, np.nan_to_num(rows["first_days_past_due"])
    )
    is_unscored = np.isnan(rows["scored_pd"] + rows["first_pd"])
    return now, then, np.where(is_unscored, np.nan, rows["scored_months"])
