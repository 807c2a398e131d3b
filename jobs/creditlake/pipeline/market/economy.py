"""The economy's variables month by month: their history, and the paths that go on from it."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from creditlake.errors import ConfigurationError
from creditlake.pipeline.ingest.tables.provisions import ECONOMY
from creditlake.pipeline.market.settings import MarketSettings, Variable
from creditlake.runtime.run import Run

HISTORY = "history"
DRIVER = "economy."
"""What a driver's column begins with if it is an economic variable."""


@dataclass(frozen=True)
class Series:
    """As sent, each value under every month of its period. Months are numbered from 1970."""

    values: pd.Series
    step: int


@dataclass(frozen=True)
class Economy:
    variables: Mapping[str, Variable]
    sent: Mapping[str, Mapping[str, Series]]
    """By variable, and then by path."""

    last_month: int

    def history(self) -> pd.DataFrame:
        """A row a month up to the last, NaN where a variable is not known."""
        known = {name: self._derived(name, self._past(name)) for name in self.variables}
        return pd.DataFrame(known).sort_index().loc[: self.last_month]

    def latest(self, name: str) -> pd.Series:
        """The same for one variable, whose last value holds while the next period is running."""
        if (past := self._past(name)).empty:
            return past
        running = past.index[-1] + np.arange(1, self.sent[name][HISTORY].step)
        held = past.reindex([*past.index, *running]).ffill()
        return self._derived(name, held).loc[: self.last_month].dropna()

    def path(self, path: str, setting: str) -> pd.DataFrame:
        """A row for each month after the last, until the path ends. Refused if it has a gap."""
        path, columns, ends = HISTORY if is_history(path) else path, {}, {}
        for name in self.variables:
            if (series := self.sent[name].get(path)) is None:
                raise ConfigurationError(
                    f"{setting}: `economy` has no path '{path}' with a value of {name}. Its paths "
                    f"are {', '.join(sorted(self.sent[name]))}. Name one as `path`."
                )
            ends[name] = series.values.index[-1]
            columns[name] = self._derived(name, self._past(name).combine_first(series.values))
        if (end := max(ends.values())) <= self.last_month:
            raise ConfigurationError(
                f"{setting}: the path '{path}' ends in {_named(end)}, and an outlook begins in "
                f"{_named(self.last_month + 1)}. Send a newer path."
            )
        lag = min(variable.lag_months for variable in self.variables.values())
        rows = pd.DataFrame(columns).reindex(range(self.last_month + 1, end + lag + 1))
        for name in (name for name in rows if rows[name].isna().any()):
            variable, month = self.variables[name], rows.index[rows[name].isna()][0]
            also = "" if variable.transform == "level" else ", or a year before"
            raise ConfigurationError(
                f"{setting}: the path '{path}' has a gap. Neither it nor the history up to as_of "
                f"has {variable.column or name} for {_named(month - variable.lag_months)}{also}. "
                "Send that period."
            )
        return rows

    def _past(self, name: str) -> pd.Series:
        """The periods that have ended by the last month."""
        if (series := self.sent[name].get(HISTORY)) is None:
            return pd.Series(index=pd.Index([], np.int64), dtype=np.float64)
        unfinished = (self.last_month - series.values.index[-1]) % series.step
        return series.values.loc[: self.last_month - unfinished]

    def _derived(self, name: str, values: pd.Series) -> pd.Series:
        variable, year_before = self.variables[name], values.set_axis(values.index + 12)
        if variable.transform == "growth" and (values <= 0).any():
            raise ConfigurationError(
                f"economy.variables.{name}: growth needs values above zero, and that of "
                f"{_named(values.idxmin())} is {values.min():g}. Use `transform: change`."
            )
        if variable.transform != "level":
            values = (
                values - year_before if variable.transform == "change" else values / year_before - 1
            )
        return values.set_axis(values.index + variable.lag_months)


def read_economy(run: Run[MarketSettings], names: Iterable[str], setting: str) -> Economy:
    """A name is one of `economy.variables`, or else a column as it was sent."""
    variables = {name: run.conf.economy.variables.get(name, Variable()) for name in names}
    if not run.has(ECONOMY):
        raise ConfigurationError(f"{setting} needs the table `economy`. Have a bank send it.")
    rows = run.read(ECONOMY).toArrow().to_pandas(date_as_object=False)
    return economy_of(rows, variables, month_number(run.last_month_end))


def economy_of(rows: pd.DataFrame, variables: Mapping[str, Variable], last_month: int) -> Economy:
    rows = rows.assign(outlook=[HISTORY if is_history(name) else name for name in rows["outlook"]])
    sent = {name: _series(rows, name, variable) for name, variable in variables.items()}
    return Economy(variables, sent, last_month)


def with_economy(
    run: Run[MarketSettings], rows: DataFrame, wanted: Mapping[str, str], day: Column, setting: str
) -> DataFrame:
    """`rows` with each of the `wanted` drivers that is economic, by alias, as it was on `day`."""
    names = {a: c.removeprefix(DRIVER) for a, c in wanted.items() if c.startswith(DRIVER)}
    if not names:
        return rows
    economy = read_economy(run, names.values(), setting)
    months = pd.DataFrame({alias: economy.latest(name) for alias, name in names.items()})
    values = months.astype(object).where(months.notna(), None).rename_axis("_month").reset_index()
    schema = ", ".join(["_month long", *(f"{alias} double" for alias in names)])
    known = F.broadcast(run.small_frame(values.to_dict("records"), schema))
    rows = rows.withColumn("_month", (F.year(day) - 1970) * 12 + F.month(day) - 1)
    return rows.join(known, "_month", "left").drop("_month")


def month_number(day: object) -> int:
    return int(pd.Period(day, "M").ordinal)


def month_ends(months: Iterable[int]) -> np.ndarray:
    following = (np.fromiter(months, np.int64) + 1).astype("datetime64[M]")
    return np.asarray(following.astype("datetime64[D]") - 1, "datetime64[s]")


def _named(month: int) -> str:
    return str(np.datetime64(int(month), "M"))


def is_history(outlook: str | None) -> bool:
    return outlook is None or outlook.casefold() in (HISTORY, "actual")


def _series(rows: pd.DataFrame, name: str, variable: Variable) -> dict[str, Series]:
    where, column = f"economy.variables.{name}", variable.column or name
    rows = rows if variable.bank is None else rows[rows["bank_id"] == variable.bank]
    known = [other for other in rows if other not in ECONOMY.names and rows[other].notna().any()]
    if column not in known:
        nearest = difflib.get_close_matches(column, known, 1, 0)
        hint = f"Is it '{nearest[0]}'?" if nearest else "Send it."
        raise ConfigurationError(f"{where}: `economy` has no column '{column}'. {hint}")
    rows = rows[rows[column].notna()]
    months = rows["date"].to_numpy().astype("datetime64[M]").astype(np.int64)
    values = pd.to_numeric(rows[column], errors="coerce").astype(np.float64)
    if (odd := ~np.isfinite(values.to_numpy())).any():
        raise ConfigurationError(
            f"{where}: {column} is '{rows[column][odd].iloc[0]}' in {_named(months[odd][0])}, "
            "which is no number. Correct it, or list it under the table's `empty_values`."
        )
    cells = pd.DataFrame({"path": rows["outlook"], "month": months, "value": values})
    cells = cells.drop_duplicates().sort_values("month")
    for twice in cells[cells.duplicated(["path", "month"])].itertuples():
        raise ConfigurationError(
            f"{where}: '{twice.path}' has two values of {column} for {_named(twice.month)}. Send "
            f"one, or if two banks send it, set {where}.bank."
        )
    paths = {path: own.set_index("month")["value"] for path, own in cells.groupby("path")}
    usual = _step(paths[HISTORY], 1) if HISTORY in paths else 1
    return {path: _by_month(own, _step(own, usual)) for path, own in paths.items()}


def _step(values: pd.Series, otherwise: int) -> int:
    """The months that each value stands for."""
    apart = np.diff(values.index)
    return (
        next(step for step in (12, 3, 1) if not (apart % step).any()) if apart.size else otherwise
    )


def _by_month(values: pd.Series, step: int) -> Series:
    """FRED dates a quarter by its first month, and most others by its last."""
    months = values.index.to_numpy()
    first = months if months[0] % step == 0 else months - step + 1
    spread = (first[:, None] + np.arange(step)).ravel()
    return Series(pd.Series(values.to_numpy().repeat(step), spread), step)
