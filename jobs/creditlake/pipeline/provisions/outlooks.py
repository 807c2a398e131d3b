"""Each bank and segment's outlooks, with the record of their links and the doubts about them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from creditcore.provisions import Cycle, Link, Outlook
from creditcore.ratings import NoEstimate
from creditlake.errors import ConfigurationError
from creditlake.lake.declarations import Table
from creditlake.pipeline.market.economy import DRIVER, is_history, month_ends, read_economy
from creditlake.pipeline.provisions import tables
from creditlake.pipeline.provisions.links import Fitted, Links, Parameter
from creditlake.pipeline.provisions.settings import LONG_RUN, Settings
from creditlake.runtime.run import Run
from creditlake.runtime.udfs import Cell

Outlooks = dict[str, Outlook]

_CYCLE_MONTHS, _ENOUGH_DEFAULTS = 60, 50
_FARTHEST_Z = 6
_CLEARLY = 1.25  # in calm months a link and the average differ by noise alone


def link_outlooks(
    run: Run[Settings], cells: Iterable[Cell], monthly: pd.DataFrame
) -> tuple[dict[Cell, Outlooks], dict[Table, pd.DataFrame]]:
    """Each cell's outlooks, and the rows of the tables that say how they came about."""
    settings = run.conf.provisioning
    if not settings.outlooks:
        return {cell: {LONG_RUN: Outlook()} for cell in cells}, {}
    linker, found = _Linker(run, monthly), {}
    for cell in cells:
        pds = linker.cycles(cell, "pd")
        lgds = linker.cycles(cell, "lgd") if settings.link.moves_lgd else {}
        found[cell] = {
            name: Outlook(weight, pds[name], lgds.get(name, Cycle()))
            for name, weight in settings.weights.items()
        }
    return found, {table: pd.DataFrame(rows) for table, rows in linker.rows.items()}


def outlooks_of(paths: pd.DataFrame, weights: Mapping[str, float]) -> Outlooks:
    """From one cell's `outlook_paths`."""
    cycles: dict[str, dict[str, Cycle]] = {name: {} for name in weights}
    for (name, parameter), own in paths.sort_values("month").groupby(["outlook", "parameter"]):
        cycles[name][parameter] = Cycle(own["z"], own["correlation"])
    return {name: Outlook(weight, **cycles[name]) for name, weight in weights.items()}


class _Linker:
    def __init__(self, run: Run[Settings], monthly: pd.DataFrame) -> None:
        self.run, self.settings = run, run.conf.provisioning.link
        chosen = self.settings.variables
        fitted = list(dict.fromkeys(run.conf.economy.variables if chosen is None else chosen))
        approved = [link for own in self.settings.approved.values() for _, link in own if link]
        if not (names := [*fitted, *(name for link in approved for name in link.coefficients)]):
            raise ConfigurationError(
                "provisions.outlooks needs the variables that move PD and LGD. Name columns of "
                "`economy`, as in `economy: {variables: {unemployment_rate: {}}}`."
            )
        economy = read_economy(run, names, "provisions.outlooks")
        self.variables, self.paths = economy.variables, {}
        for name, outlook in run.conf.provisioning.outlooks.items():
            self.paths[name] = economy.path(outlook.path or name, f"provisions.outlooks.{name}")
            if is_history(outlook.path or name):
                message = f"The outlook {name} is what followed as_of, which nobody knew then."
                run.warn("hindsight", message)
        self.links = Links(run, economy.history()[fitted].dropna(), monthly)
        self.rows: defaultdict[Table, list[dict[str, Any]]] = defaultdict(list)
        self._about: dict[str, str] = {}
        _warn_of_counting_twice(run)

    def cycles(self, cell: Cell, parameter: Parameter) -> dict[str, Cycle]:
        """By outlook; none for an LGD without a link."""
        self._about = {"bank_id": cell.bank_id, "segment": cell.segment, "parameter": parameter}
        if (link := self._link(cell, parameter)) is None:
            return {}
        months = self.settings.reversion_months
        found = {name: link.cycle(path, months) for name, path in self.paths.items()}
        for name, cycle in found.items():
            for month, (z, rho) in enumerate(zip(cycle.z, cycle.correlation, strict=True), 1):
                self._add(tables.OUTLOOK_PATHS, outlook=name, month=month, z=z, correlation=rho)
            if abs(farthest := max(cycle.z, key=abs)) > _FARTHEST_Z:
                self._warn(
                    "extreme_outlook",
                    f"The outlook {name} takes the Z of {parameter.upper()} to {farthest:.1f}, far "
                    "outside the history. Check that the path is in the history's units.",
                )
        return found

    def _link(self, cell: Cell, parameter: Parameter) -> Link | None:
        if given := getattr(self.settings.approved.get(cell.segment), parameter, None):
            link = Link(given.correlation, given.intercept, given.coefficients)
            self._add(tables.ECONOMIC_LINKS, outcome="approved", correlation=link.correlation)
            self._add_terms(link, [{"term": n, "value": v} for n, v in link.coefficients.items()])
            return link
        if not isinstance(found := self.links.of(cell, parameter), NoEstimate):
            self._add_fit(found)
            self._warn_of_doubts(found)
            return found.fit.link
        fault = f"There is no link from the economy to the {parameter.upper()}. {found}"
        remedy = f"Give coefficients under provisions.link.approved.{cell.segment}.{parameter}."
        if parameter == "pd":
            raise ConfigurationError(f"{cell.bank_id}, {cell.segment}: {fault} {remedy}")
        self._add(tables.ECONOMIC_LINKS, outcome=found.outcome)
        self._warn("no_lgd_link", f"{fault} The outlooks leave it as it is. {remedy}")
        return None

    def _add_fit(self, found: Fitted) -> None:
        fit, dates = found.fit, month_ends(found.months)
        self._add(
            tables.ECONOMIC_LINKS,
            outcome="pooled" if found.is_pooled else "estimated",
            correlation=fit.link.correlation,
            months=len(dates),
            defaults=found.defaults,
            **{
                name: getattr(fit, name)
                for name in ("r_squared", "forecast_error", "average_error")
            },
        )
        self._add_terms(fit.link, fit.terms.to_dict("records"))
        columns = {"date": dates, "n": found.counts, "observed": found.observed, "z": found.z}
        columns |= {"fitted": fit.fitted, "forecast": fit.forecast}
        for place in np.flatnonzero(found.counts):
            self._add(tables.ECONOMIC_FITS, **{name: own[place] for name, own in columns.items()})

    def _add_terms(self, link: Link, terms: list[dict[str, Any]]) -> None:
        self._add(tables.ECONOMIC_TERMS, term="intercept", value=link.intercept, wrong_sign=False)
        for term in terms:
            name, worse = term["term"], self.variables[term["term"]].worse_when
            is_wrong = term["value"] > 0 if worse == "higher" else term["value"] < 0
            self._add(tables.ECONOMIC_TERMS, **term, wrong_sign=is_wrong)
            if is_wrong:
                self._warn(
                    "wrong_sign",
                    f"A {worse} {name} lowers the {self._about['parameter'].upper()}, so a worse "
                    f"outlook may lower the allowance. Check economy.variables.{name}.worse_when, "
                    "drop the variable, or give approved coefficients.",
                )

    def _warn_of_doubts(self, found: Fitted) -> None:
        link, months = f"The link to the {self._about['parameter'].upper()}", len(found.months)
        if months < _CYCLE_MONTHS or found.defaults < _ENOUGH_DEFAULTS:
            self._warn(
                "short_history",
                f"{link} rests on {months} months and {found.defaults:,} defaults, and a sound one "
                f"needs {_CYCLE_MONTHS} and {_ENOUGH_DEFAULTS}. Consider provisions.link.approved.",
            )
        if found.left_out:
            self._warn(
                "economy_incomplete",
                f"{link} leaves out {found.left_out} months in which a variable is not known. "
                "Send the economy of the whole history.",
            )
        if found.fit.forecast_error > _CLEARLY * found.fit.average_error:
            self._warn(
                "link_fails_out_of_time",
                f"{link} foretold the latest months clearly worse than the earlier months' "
                "average did. See `economic_fits`, and consider other variables.",
            )

    def _add(self, table: Table, **row: Any) -> None:
        self.rows[table].append(self._about | row)

    def _warn(self, code: str, message: str) -> None:
        self.run.warn(code, message, self._about["bank_id"], self._about["segment"])


def _warn_of_counting_twice(run: Run[Settings]) -> None:
    lgd, pds, read = run.conf.parameters.lgd, run.conf.parameters.pd, []
    if lgd.score_with and run.conf.provisioning.link.moves_lgd:
        read += [lgd.column_of(name) for name in lgd.drivers_of(lgd.score_with)]
    if pds.scorecard and "scorecard" in pds.selected:
        read += [driver.column or name for name, driver in pds.scorecard.drivers.items()]
    if twice := sorted({column for column in read if column.startswith(DRIVER)}):
        run.warn(
            "economy_counted_twice",
            f"A selected model reads {', '.join(twice)}, and the outlooks shift its figures "
            "again. Drop that driver, or for LGD set provisions.link.moves_lgd: false.",
        )
