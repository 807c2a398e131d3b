"""How a table is declared. Its reader, its Delta schema and its docs all come from this."""

from __future__ import annotations

from dataclasses import dataclass, field
from types import ModuleType
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    import pyarrow as pa
    from pyspark.sql.types import StructType

ColumnType = Literal["string", "double", "long", "boolean", "date", "timestamp"]
POOLED = "ALL"


@dataclass(frozen=True)
class Column:
    name: str
    type: ColumnType
    comment: str
    required: bool = False


AS_OF = Column("as_of", "date", "The reporting date of the run.")
SCENARIO = Column("scenario", "string", "The scenario of the run.")
RUN_ID = Column("run_id", "string", "The run that wrote the row; see `runs`.")
BANK_ID = Column("bank_id", "string", "The bank, or `ALL` for the banks pooled.")
FACILITY_ID = Column("facility_id", "string", "The facility, unique within its bank.", True)
OBLIGOR_ID = Column("obligor_id", "string", "The borrower, unique within its bank.", True)
SEGMENT = Column("segment", "string", "The facility's segment.", True)
CELL_SEGMENT = Column("segment", "string", "The segment, or `ALL` for the segments pooled.")

_LEADING = {"input": (BANK_ID,), "result": (AS_OF, SCENARIO, RUN_ID, BANK_ID), "log": ()}
_PARTITIONS = {"input": ("bank_id",), "result": ("as_of", "scenario"), "log": ()}


@dataclass(frozen=True)
class Table:
    """An `input` is replaced by bank, a `result` by `as_of` and scenario; a `log` only grows.

    `columns` and `key` leave out the leading columns that every table of the kind has.
    """

    name: str
    kind: Literal["input", "result", "log"]
    # A table is known by its name, so one that comes back from an executor is still this one.
    comment: str = field(compare=False)
    columns: tuple[Column, ...] = field(compare=False)
    key: tuple[str, ...] = field(default=(), compare=False)

    @property
    def stored_columns(self) -> tuple[Column, ...]:
        return _LEADING[self.kind] + self.columns

    @property
    def partition_by(self) -> tuple[str, ...]:
        return _PARTITIONS[self.kind]

    @property
    def names(self) -> list[str]:
        """The columns that a job reads and writes: a result's run is stamped on for it."""
        stamped = 3 if self.kind == "result" else 0
        return [column.name for column in self.stored_columns[stamped:]]

    def spark_schema(self, *names: str) -> StructType:
        """The schema of the named columns, or of all that are stored."""
        from pyspark.sql.types import StructType

        by_name = {column.name: column for column in self.stored_columns}
        fields = [
            {"name": c.name, "type": c.type, "nullable": True, "metadata": {"comment": c.comment}}
            for c in (by_name[name] for name in names or by_name)
        ]
        return StructType.fromJson({"type": "struct", "fields": fields})

    def arrow_schema(self, *sent: str) -> pa.Schema:
        """The stored columns, and then as text any others among `sent`: the risk drivers."""
        import pyarrow as pa

        types = {
            "string": pa.string(),
            "double": pa.float64(),
            "long": pa.int64(),
            "boolean": pa.bool_(),
            "date": pa.date32(),
            "timestamp": pa.timestamp("us", "UTC"),
        }
        declared = {
            c.name: pa.field(c.name, types[c.type], metadata={"comment": c.comment})
            for c in self.stored_columns
        }
        further = [pa.field(name, pa.string()) for name in sent if name not in declared]
        return pa.schema([*declared.values(), *further])


def declared_in(module: ModuleType) -> dict[str, Table]:
    """The tables of a module, or of the modules that a package lists in `__all__`, by name."""
    parts = [module, *(getattr(module, name) for name in getattr(module, "__all__", ()))]
    return {t.name: t for part in parts for t in vars(part).values() if isinstance(t, Table)}
