"""Every table of the lake, declared once, in one module a subject."""

import importlib
import pkgutil

from creditlake.lake.declarations import POOLED, Column, Table
from creditlake.lake.format import LAKE_FORMAT
from creditlake.runtime.tables import JOB_STATUS, RUNS, WARNINGS


def all_tables() -> dict[str, Table]:
    """The tables that the modules of this package declare, by name."""
    tables = {t.name: t for t in (LAKE_FORMAT, RUNS, JOB_STATUS, WARNINGS)}
    for found in pkgutil.iter_modules(__path__):
        module = importlib.import_module(f"{__name__}.{found.name}")
        for table in vars(module).values():
            if isinstance(table, Table) and tables.setdefault(table.name, table) is not table:
                raise ValueError(f"The table {table.name} is declared twice.")
    return tables


def input_tables() -> list[Table]:
    return [table for table in all_tables().values() if table.kind == "input"]
