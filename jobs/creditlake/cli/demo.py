"""`creditlake demo`: synthetic banks through every job."""

from pathlib import Path
from typing import Annotated

import typer

from creditlake.cli.run import run
from creditlake.runtime import second_process


def demo(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write.")] = Path("demo"),
) -> None:
    """Write a synthetic book of three banks with its conf.yaml, then run it."""
    with second_process.started():
        from creditlake.demo import write_demo

        conf = write_demo(folder)
        typer.echo(f"SYNTHETIC DATA: no bank or borrower here is real. The settings are in {conf}.")
        run(conf)
