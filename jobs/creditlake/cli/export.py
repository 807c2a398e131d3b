"""`creditlake export`: for each bank, its own figures beside the pool's."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from creditlake.cli.arguments import AsOf, Conf


def export(
    conf: Conf,
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="A new or empty folder. Each bank gets one in it.")
    ],
    bank: Annotated[
        list[str] | None,
        typer.Option("--bank", metavar="BANK", help="Only this bank. May be repeated."),
    ] = None,
    as_of: AsOf = None,
) -> None:
    """Write each bank's figures and the pool's as CSV, with nothing of another bank's."""
    from creditlake.pipeline.configuration import load_configuration

    settings = load_configuration(conf, as_of)

    from creditlake.tools.export.folders import export_banks
    from creditlake.tools.printing import write_table

    done = export_banks(settings, folder, bank or list(settings.banks))
    lines = [(e.bank, e.released, len(e.suppressed), str(e.folder)) for e in done]
    write_table(sys.stdout, ["Bank", "Pooled figures", "Suppressed", "Folder"], lines)
    if reasons := [(e.bank, *cell, why) for e in done for cell, why in e.suppressed.items()]:
        typer.echo("\nWhy, which the banks are not told:")
        write_table(sys.stdout, ["Bank", "Segment", "Parameter", "Reason"], reasons)
    for each in done:
        if each.withheld:
            names = ", ".join(each.withheld)
            typer.echo(f"\n{each.bank} lacks rows of {names}: they rest on a suppressed figure.")
