"""The command line. Each command imports what it needs, so that help and errors come at once."""

import atexit
import gc
import sys
from typing import Annotated

import typer

from creditlake.cli.check import check
from creditlake.cli.dag import dag
from creditlake.cli.demo import demo
from creditlake.cli.explain import explain
from creditlake.cli.export import export
from creditlake.cli.init import init
from creditlake.cli.jars import jars
from creditlake.cli.layout import layout
from creditlake.cli.maintain import maintain
from creditlake.cli.repeat import repeat
from creditlake.cli.run import run
from creditlake.cli.sql import sql
from creditlake.cli.suites import suites
from creditlake.errors import CreditlakeError
from creditlake.runtime.imports import collect_seldom

app = typer.Typer(
    help="Credit-risk figures from banks' monthly histories, in Delta tables.",
    epilog="Exit status: 0 done, 2 configuration or file refused, 3 quality gate failed, 1 other.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    context_settings={"max_content_width": 100},
    pretty_exceptions_enable=False,
)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"creditlake {version('creditlake')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version."),
    ] = False,
) -> None:
    pass


app.command()(run)
app.command()(demo)
# A query may begin with a comment, which looks like an option.
app.command(context_settings={"ignore_unknown_options": True})(sql)
app.command()(explain)
app.command()(export)
app.command()(repeat)
app.command()(init)
app.command()(layout)
app.command()(check)
app.command()(suites)
app.command()(maintain)
app.command()(dag)
app.command()(jars)


def main() -> None:
    collect_seldom()
    atexit.register(gc.freeze)  # which spares the last collection
    try:
        app()
    except CreditlakeError as error:
        typer.echo(f"creditlake: {error}", err=True)
        sys.exit(error.exit_status)
