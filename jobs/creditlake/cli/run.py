"""`creditlake run`: every job in order, and a summary of what they wrote."""

from contextlib import nullcontext
from typing import Annotated

import typer

from creditlake.cli.arguments import AsOf, Conf
from creditlake.errors import CreditlakeError
from creditlake.pipeline.jobs import NEEDS, jobs_in_order
from creditlake.runtime import second_process


def run(
    conf: Conf,
    as_of: AsOf = None,
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="JOB", help=f"One of {', '.join(NEEDS)}. May be repeated."),
    ] = None,
    partial_status: Annotated[
        int | None,
        typer.Option(
            min=0,
            max=255,
            metavar="N",
            help="Exit with N, not 2 or 3, if some banks were refused and the others are done.",
        ),
    ] = None,
) -> None:
    """Run every job in order, in one session of the engine."""
    jobs = jobs_in_order(only or ())
    with second_process.started() if "ingest" in jobs else nullcontext():
        from creditlake.pipeline.configuration import load_configuration

        settings = load_configuration(conf, as_of)  # before the slow imports, to fail at once

        from creditlake.cli.summary import print_summary
        from creditlake.pipeline.runner import run_jobs

        try:
            run_id = run_jobs(settings, jobs)
        except CreditlakeError as error:
            if error.refused_banks and partial_status is not None:
                error.exit_status = partial_status
            raise
    print_summary(settings, run_id)
