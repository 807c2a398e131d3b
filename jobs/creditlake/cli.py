"""The command line. Each command imports what it needs, so that help and errors come at once."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from creditlake.commands._arguments import AsOf, Conf
from creditlake.commands.check import check
from creditlake.commands.dag import dag
from creditlake.commands.explain import explain
from creditlake.commands.export import export
from creditlake.commands.init import init
from creditlake.commands.jars import jars
from creditlake.commands.maintain import maintain
from creditlake.commands.repeat import repeat
from creditlake.commands.sql import sql
from creditlake.errors import CreditlakeError
from creditlake.order import NEEDS, jobs_in_order

app = typer.Typer(
    help="Credit-risk figures from banks' monthly histories, in Delta tables.",
    epilog="Exit status: 0 done, 2 configuration or file refused, 3 quality gate failed, 1 other.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


@app.command()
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
    """Run every job in order, in one Spark session."""
    from creditlake.config import load_configuration

    jobs = jobs_in_order(only or ())
    settings = load_configuration(conf, as_of)

    from creditlake.runner import run_jobs
    from creditlake.summary import print_summary

    try:
        run_id = run_jobs(settings, jobs)
    except CreditlakeError as error:
        if error.refused_banks and partial_status is not None:
            error.exit_status = partial_status
        raise
    print_summary(settings, run_id)


@app.command()
def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to write.")] = Path("demo"),
) -> None:
    """Write a synthetic book of three banks with its conf.yaml, then run it."""
    from creditlake.demo import write_demo

    conf = write_demo(folder)
    typer.echo(f"SYNTHETIC DATA: no bank or borrower here is real. The settings are in {conf}.")
    run(conf)


# A query may begin with a comment, which looks like an option.
app.command(context_settings={"ignore_unknown_options": True})(sql)
app.command()(explain)
app.command()(export)
app.command()(repeat)
app.command()(init)
app.command()(check)
app.command()(maintain)
app.command()(dag)
app.command()(jars)


def main() -> None:
    try:
        app()
    except CreditlakeError as error:
        typer.echo(f"creditlake: {error}", err=True)
        sys.exit(error.exit_status)
