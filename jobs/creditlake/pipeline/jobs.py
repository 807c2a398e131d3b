"""The jobs, in the order in which they run."""

import difflib
import importlib
from collections.abc import Sequence
from types import ModuleType
from typing import Literal

from creditlake.errors import ConfigurationError

NEEDS: dict[str, tuple[str, ...]] = {
    "ingest": (),
    "realised": ("ingest",),
    "parameters": ("ingest", "realised"),
    "portfolio": ("ingest", "parameters"),
    "valuation": ("ingest", "parameters"),
    "provisions": ("ingest", "parameters"),
    "report": ("ingest",),
}
"""Each job, which is a folder here, with those whose tables it cannot do without."""


def part_of(job: str, part: Literal["settings", "tables", "job"]) -> ModuleType:
    return importlib.import_module(f"{__package__}.{job}.{part}")


def jobs_in_order(only: Sequence[str]) -> list[str]:
    for job in only:
        if job not in NEEDS:
            nearest = difflib.get_close_matches(job, NEEDS, n=1, cutoff=0)[0]
            raise ConfigurationError(
                f"There is no job '{job}': did you mean '{nearest}'? The jobs are "
                f"{', '.join(NEEDS)}."
            )
    return [job for job in NEEDS if not only or job in only]
