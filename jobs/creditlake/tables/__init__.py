"""Every table of the lake, declared once, in one module a subject."""

import importlib
import pkgutil

from creditlake.tables._declaration import POOLED, Column, Table

__all__ = ["POOLED", "Column", "Table", "all_tables"]


def all_tables() -> dict[str, Table]:
    """The tables that the modules of this package declare, by name."""
    tables: dict[str, Table] = {}
    for found in pkgutil.iter_modules(__path__):
        module = importlib.import_module(f"{__name__}.{found.name}")
        for table in vars(module).values():
            if isinstance(table, Table) and tables.setdefault(table.name, table) is not table:
                raise ValueError(f"The table {table.name} is declared twice.")
    return tables
