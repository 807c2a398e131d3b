"""Spark jobs that turn banks' monthly histories into credit-risk figures in Delta tables.

The public surface is the `creditlake` command, its configuration, its tables, and `run`.
"""

import datetime as dt
import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from creditlake.errors import CreditlakeError

__all__ = ["CreditlakeError", "run"]


def run(
    conf: str | os.PathLike[str],
    *,
    as_of: str | dt.date | None = None,
    only: str | Sequence[str] = (),
    frames: Mapping[str, Mapping[str, object]] | None = None,
) -> str:
    """Do what `creditlake run` does, and return the run's id.

    The jobs use the Spark session that exists, and leave it running with its settings as they
    were. Without one they start their own. A failure that the user can mend is a
    `CreditlakeError`, whose `exit_status` is the command's.

    `frames` has Spark or pandas DataFrames, by bank and name. Each is a source for that bank's
    queries, or else the table of its name.
    """
    from creditlake.pipeline.configuration import load_configuration

    day = as_of.date() if isinstance(as_of, dt.datetime) else as_of
    settings = load_configuration(Path(conf), None if day is None else str(day), frames)

    from creditlake.pipeline.runner import run_jobs

    return run_jobs(settings, [only] if isinstance(only, str) else only, frames=frames)
