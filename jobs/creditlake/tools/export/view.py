"""What one bank may see: the pooled figures, and those of its own that do not rest on the rest."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from creditlake.lake.declarations import POOLED, Table
from creditlake.pipeline.configuration import Configuration
from creditlake.pipeline.parameters.tables.estimates import PARAMETERS
from creditlake.pipeline.parameters.tables.lgd import LGD_BY_YEAR
from creditlake.pipeline.portfolio.tables import PORTFOLIO_RISK
from creditlake.pipeline.provisions.tables import (
    PROVISION_MOVEMENTS,
    PROVISION_TOTALS,
    PROVISIONS_BY_OUTLOOK,
)
from creditlake.pipeline.realised.tables.defaults import EPISODES
from creditlake.pipeline.realised.tables.recoveries import RECOVERY_CURVES
from creditlake.pipeline.report.settings import Export
from creditlake.pipeline.report.tables import BANK_BOOKS
from creditlake.tools.export.disclosure import objection, suppressed_cells
from creditlake.tools.export.pool import Pool

Row = Mapping[str, Any]

RECOVERY, COVERAGE = "effective_recovery", "coverage"
PROVISION_TABLES = (PROVISION_TOTALS, PROVISIONS_BY_OUTLOOK, PROVISION_MOVEMENTS)
_FIGURES = ("value", "lower", "upper")
COMPARED = ("segment", "parameter", "method", *_FIGURES, "n")
COMPARISON = (*COMPARED, *(f"pool_{name}" for name in _FIGURES), "pool_status")
_OWN_PDS = ("observed", "long_run", "assumed")


class View:
    def __init__(
        self, bank: str, pool: Pool, rules: Export, settings: Mapping[str, Configuration]
    ) -> None:
        self._bank, self._pool = bank, pool
        own, pooled = (pool.estimates[pool.estimates["bank_id"] == name] for name in (bank, POOLED))
        self._own, self._pooled = (_by_method(rows) for rows in (own, pooled))
        self._selected = {cell[:2]: cell[2] for cell, r in self._pooled.items() if r["selected"]}
        # Even the name of a segment that only others have is theirs.
        self._segments = set(own["segment"]) - {POOLED}
        self._objections = {
            (segment, parameter): why
            for parameter, parts in (pool.parts | {COVERAGE: pool.provisions}).items()
            for segment, why in suppressed_cells(parts, bank, self._segments, rules).items()
        }
        if why := objection(pool.recovery, bank, rules):
            self._objections[POOLED, RECOVERY] = why

        # A bank without accounts took the others' mean factor, which its LGDs would give away.
        self._hides_lgd = (
            settings["realised"].policy.lgd.effective_recovery == "accounts"
            and bank not in set(pool.recovery["bank_id"])
            and why is not None
        )
        # What leans on a suppressed pool would give that away too.
        self._leaks = {
            (name, parameter)
            for owner, segment, parameter in pool.leaning
            if owner == bank and (segment, parameter) in self._objections
            for name in (segment, POOLED)
        }
        self._is_projected = settings["parameters"].parameters.lgd.is_projected
        used = [row for row in self._own.values() if row["selected"] and row["segment"] != POOLED]
        self._hides_losses = (POOLED, "lgd") in self._leaks or not all(
            map(self._may_see_estimate, used)
        )
        borrowed = pool.borrowed[pool.borrowed["bank_id"] == bank].itertuples()
        self._hides_provisions = self._hides_losses or any(
            (row.segment, row.parameter) in self._objections for row in borrowed
        )
        self.has_provisions = bank in set(pool.provisions["bank_id"])
        models = settings["portfolio"].portfolio.models if "portfolio" in settings else {}
        fitted = {
            name
            for name, model in models.items()
            if getattr(model, "estimate", False) or getattr(model, "correlation", 0) is None
        }
        self._hidden_models = fitted if (POOLED, "pd") in self._objections else set()

    def comparison(self) -> Iterator[dict[str, Any]]:
        for segment in [*sorted(self._segments), POOLED]:
            for parameter, method in self._pool.methods.items():
                cell = (segment, parameter, method)
                own, pooled = self._own.get(cell), self._pooled.get(cell)
                if own and not self._may_see_estimate(own):
                    own = None
                # A line only for a pooled figure would say that other banks have such data.
                if own or (*cell[:2], "pooled") in self._own or self._is_shown(cell[:2], pooled):
                    yield self._line(cell, own, pooled)
        factors = self._pool.recovery.set_index("bank_id")["value"]
        mean = {"value": factors.mean()}
        if self._bank in factors or self._is_shown((POOLED, RECOVERY), mean):
            own = {"value": factors.get(self._bank)}
            yield self._line((POOLED, RECOVERY, "accounts"), own, mean)
        yield from self._coverage()

    def _coverage(self) -> Iterator[dict[str, Any]]:
        parts = self._pool.provisions
        parts = pd.concat([parts, parts.assign(segment=POOLED)])
        pooled, own = (
            rows.groupby("segment")[["money", "weight"]]
            .sum()
            .query("weight > 0")
            .eval("money / weight")
            for rows in (parts, parts[parts["bank_id"] == self._bank])
        )
        for segment in (name for name in (*sorted(self._segments), POOLED) if name in own):
            figure = None if self._hides_provisions else {"value": own[segment]}
            yield self._line((segment, COVERAGE, "provisions"), figure, {"value": pooled[segment]})

    def reason(self, line: Row) -> str:
        cell = line["segment"], line["parameter"]
        return self._objections.get(cell, "the pool has no estimate by this method")

    def may_see(self, table: Table, row: Row) -> bool:
        """Whether one of the bank's own rows is free of every suppressed figure."""
        if table is PARAMETERS:
            return self._may_see_estimate(row)
        if table in PROVISION_TABLES:
            return not self._hides_provisions
        if table in (PORTFOLIO_RISK, BANK_BOOKS):
            return not self._hides_losses and row.get("model") not in self._hidden_models
        if table is LGD_BY_YEAR and self._is_projected and (row["segment"], "lgd") in self._leaks:
            return False
        return not (self._hides_lgd and table in (EPISODES, LGD_BY_YEAR, RECOVERY_CURVES))

    def _may_see_estimate(self, row: Row) -> bool:
        segment, parameter, method = row["segment"], row["parameter"], row["method"]
        if parameter == "lgd" and self._hides_lgd:
            return bool(method == "assumed")
        if method == "pooled":
            # A downturn's figure rests on a few years, which may be those of one bank.
            is_partial = any(
                basis in self._selected[segment, parameter]
                for basis in ("downturn", "point_in_time")
            )
            return not is_partial and (segment, parameter) not in self._objections
        if method == "arrears":
            return (segment, "pd") not in self._leaks
        if self._is_projected and parameter in ("lgd", "cure_rate"):
            return method in ("assumed", "observed") or (segment, "lgd") not in self._leaks
        if parameter == "pd" and method not in _OWN_PDS:  # the model may be the pool's
            scope = self._segments if segment == POOLED else {segment}
            return not any((name, "pd") in self._objections for name in scope)
        return True

    def _is_shown(self, cell: tuple[str, str], pooled: Row | None) -> bool:
        return pooled is not None and cell not in self._objections

    def _line(
        self, cell: tuple[str, str, str], own: Row | None, pooled: Row | None
    ) -> dict[str, Any]:
        shown = pooled if pooled and self._is_shown(cell[:2], pooled) else {}
        return {
            **{name: (own or {}).get(name) for name in COMPARED},
            **dict(zip(COMPARED, cell, strict=False)),
            **{f"pool_{name}": shown.get(name) for name in _FIGURES},
            "pool_status": "shown" if shown else "suppressed",
        }


def _by_method(rows: pd.DataFrame) -> dict[tuple[str, str, str], Row]:
    plain = rows.astype({"n": "Int64"}).astype(object).where(rows.notna(), None)
    return {(r["segment"], r["parameter"], r["method"]): r for r in plain.to_dict("records")}
