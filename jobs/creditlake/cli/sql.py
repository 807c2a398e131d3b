"""`creditlake sql`: one query over the lake's tables."""

import sys
from enum import StrEnum
from typing import Annotated

import typer

from creditlake.cli.arguments import AsOf, Conf


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


def sql(
    conf: Conf,
    query: Annotated[
        str,
        typer.Argument(
            metavar="QUERY",
            help="A SELECT, SHOW TABLES or DESCRIBE name; - reads it from standard input. "
            ":as_of and :scenario stand for the configured values.",
        ),
    ],
    form: Annotated[Format, typer.Option("--format", help="How to print.")] = Format.table,
    as_of: AsOf = None,
    latest: Annotated[
        bool, typer.Option("--latest", help="Read what is not yet published, too.")
    ] = False,
) -> None:
    """Query the lake's tables. It cannot write."""
    from creditlake.lake.sql_reader import Reader
    from creditlake.pipeline.configuration import load_configuration
    from creditlake.tools.printing import WRITERS
    from creditlake.tools.sql.statements import answer

    settings = load_configuration(conf, as_of)
    text = sys.stdin.read() if query == "-" else query
    names, rows = answer(Reader(settings.lake), text, settings, latest)
    WRITERS[form](sys.stdout, names, rows)
