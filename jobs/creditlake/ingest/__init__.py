"""The `ingest` job: banks' files, checked, into the input tables."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from creditlake.runtime.run import Run

OUTPUTS = ()


def execute(run: Run) -> None:
    # Executors import this package for its readers, and need nothing of the lake.
    from creditlake.ingest.steps import ingest

    ingest(run)
