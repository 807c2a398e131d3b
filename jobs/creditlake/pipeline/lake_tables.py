"""Every table of the lake: those of the jobs, and those that record their runs."""

from functools import cache

from creditlake.lake import format
from creditlake.lake.declarations import Table, declared_in
from creditlake.pipeline.jobs import NEEDS, part_of
from creditlake.pipeline.realised.tables.carried import CARRIED_DIGEST
from creditlake.runtime import tables as records


@cache
def all_tables() -> dict[str, Table]:
    tables: dict[str, Table] = {}
    for module in (format, records, *(part_of(job, "tables") for job in NEEDS)):
        for name, table in declared_in(module).items():
            if tables.setdefault(name, table) is not table:
                raise ValueError(f"The table {name} is declared twice.")
    return tables


def stored_tables() -> dict[str, Table]:
    """Those, and the private one, which only its job and `maintain` touch."""
    return all_tables() | {CARRIED_DIGEST.name: CARRIED_DIGEST}
