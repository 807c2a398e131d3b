"""What a job is given: its settings, and the lake as one run sees it."""

from __future__ import annotations

import calendar
import datetime as dt
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import pandas as pd
import pyarrow as pa

from creditlake.errors import CreditlakeError
from creditlake.lake.access import Lake, Rows
from creditlake.lake.declarations import POOLED, Table
from creditlake.lake.frames import no_rows
from creditlake.lake.selections import Selection
from creditlake.runtime.progress import Progress
from creditlake.runtime.settings import RunSettings

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

_STAMPS = ["as_of", "scenario", "run_id"]
_T = TypeVar("_T")
_Settings = TypeVar("_Settings", bound=RunSettings, covariant=True)


class NothingToDo(Exception):
    """Raised by a job whose inputs no bank has sent. The message says which."""


@dataclass
class Run(Generic[_Settings]):
    """One job of one run.

    Inputs are read for the configured banks, and results for this `as_of` and scenario. Inputs
    come whole: a job leaves out the rows dated after `as_of` itself.
    """

    conf: _Settings
    run_id: str
    lake: Lake
    say: Callable[[str], None]
    pinned: Mapping[str, int | None] = field(default_factory=dict)
    """Versions to read in place of the latest, by table; None for one that did not yet exist."""

    frames: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """DataFrames that the caller handed over, by bank and name."""

    progress: Progress = field(default_factory=Progress)

    versions_read: dict[str, int | None] = field(default_factory=dict)
    written: set[str] = field(default_factory=set)
    warnings: list[dict[str, str]] = field(default_factory=list)
    refusals: dict[str, CreditlakeError] = field(default_factory=dict)

    @property
    def spark(self) -> SparkSession:
        return self.lake.engine.spark

    @property
    def cores(self) -> int:
        """How many tasks run at once."""
        return self.lake.engine.cores

    @property
    def last_month_end(self) -> dt.date:
        """The end of the last month that has ended by `as_of`."""
        day = self.conf.as_of
        is_last = day.day == calendar.monthrange(day.year, day.month)[1]
        return day if is_last else day.replace(day=1) - dt.timedelta(days=1)

    @property
    def own_results(self) -> Selection:
        return {"as_of": [self.conf.as_of], "scenario": [self.conf.scenario]}

    def read(self, table: Table, banks: Sequence[str] | None = None) -> DataFrame:
        rows = self.lake.read(table, *self._view(table, banks))
        return rows.drop(*_STAMPS) if table.kind == "result" else rows

    def fetch(self, table: Table, banks: Sequence[str] | None = None) -> pd.DataFrame:
        """A table that does not grow with the history, on the driver."""
        return self.lake.fetch(table, *self._view(table, banks))[table.names]

    def has(self, table: Table) -> bool:
        """Whether `read` would give any row."""
        return self.lake.holds(table, *self._view(table, None))

    def banks_with(self, table: Table) -> list[str]:
        """The configured banks that have rows in an input table."""
        version = self._version(table)
        stored = set() if version is None else self.lake.banks(table, version)
        return [bank for bank in self.conf.banks if bank in stored]

    def write(self, table: Table, rows: Rows) -> None:
        """Replace this run's rows of a result table: from Spark, or from pandas if few."""
        with self.progress.doing(f"writing {table.name}"):
            self.lake.replace(table, self.stamped(rows), self.own_results)
        self.written.add(table.name)

    def stamped(self, rows: Rows) -> Rows:
        stamps = dict(zip(_STAMPS, [self.conf.as_of, self.conf.scenario, self.run_id], strict=True))
        if isinstance(rows, pd.DataFrame):
            return rows.assign(**stamps)
        from pyspark.sql import functions as F

        return rows.withColumns({name: F.lit(value) for name, value in stamps.items()})

    def small_frame(self, rows: list[dict[str, Any]], schema: str) -> DataFrame:
        """A few rows from the driver as a Spark frame that needs no Python worker to read."""
        from pyspark.sql.pandas.types import to_arrow_schema
        from pyspark.sql.types import StructType

        spark = self.spark
        fields: Any = StructType.fromDDL(schema)
        if not rows:
            return no_rows(spark, fields)
        return spark.createDataFrame(pa.Table.from_pylist(rows, to_arrow_schema(fields)), fields)

    def keep(self, rows: DataFrame) -> DataFrame:
        """A frame of `rows` that is computed once, however often the job uses it."""
        return self.lake.engine.keep(rows)

    @contextmanager
    def meanwhile(self, *works: Callable[[], _T]) -> Iterator[list[Future[_T]]]:
        """Do each of `works` in a thread during the block, so that no core waits for a plan.

        They must write different tables. The block ends when all have, and raises what one raised.
        """
        with ThreadPoolExecutor(len(works)) as pool:
            started = [pool.submit(self.lake.engine.for_thread(work)) for work in works]
            yield started
        for each in started:
            each.result()

    def warn(self, code: str, message: str, bank_id: str = POOLED, segment: str = POOLED) -> None:
        """Tell the user, and record it in `warnings`."""
        self.warnings.append(
            {"bank_id": bank_id, "segment": segment, "code": code, "message": message}
        )
        about = ", ".join(name for name in (bank_id, segment) if name != POOLED)
        self.say(f"  warning{f' ({about})' if about else ''}: {message}")

    def refuse(self, bank_id: str, error: CreditlakeError) -> None:
        """Refuse one bank's delivery. The others go on, and the run ends with this error."""
        self.refusals[bank_id] = error

    def _version(self, table: Table) -> int | None:
        name = table.name
        version = self.pinned[name] if name in self.pinned else self.lake.version(table)
        self.versions_read[name] = version
        return version

    def _view(self, table: Table, banks: Sequence[str] | None) -> tuple[Selection, int | None]:
        where = dict(self.own_results) if table.kind == "result" else {}
        if table.kind == "input" or banks is not None:
            where["bank_id"] = list(self.conf.banks if banks is None else banks)
        version = self._version(table)
        return (where if version is not None else {table.names[0]: []}), version
