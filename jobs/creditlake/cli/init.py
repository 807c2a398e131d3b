"""`creditlake init`: a starter configuration."""

import datetime as dt
import re
import shlex
from pathlib import Path
from typing import Annotated

import typer

from creditlake.cli.shipped import shipped_text
from creditlake.errors import ConfigurationError


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write.")] = Path(),
    bank: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A bank's name. May be repeated.")
    ] = None,
) -> None:
    """Write a commented conf.yaml, and a folder for each bank's files."""
    from creditlake.lake.declarations import POOLED

    banks = list(dict.fromkeys(bank or ["my_bank"]))
    for name in banks:
        if name == POOLED or not re.fullmatch(r"\w[\w-]{0,99}", name):
            raise ConfigurationError(
                f"'{name}' cannot name both a bank and its folder. Use letters, digits, _ and -, "
                f"and not {POOLED}, which stands for the pool."
            )
    conf = folder / "conf.yaml"
    if conf.exists():
        raise ConfigurationError(f"{conf} exists, and was left alone. Name another folder.")
    last_month_end = dt.date.today().replace(day=1) - dt.timedelta(days=1)
    text = shipped_text("conf/starter.yaml").replace("2024-12-31", str(last_month_end))
    entries = "".join(f"  {name}:\n    path: in/{name}\n" for name in banks)
    try:
        for name in banks:
            (folder / "in" / name).mkdir(parents=True, exist_ok=True)
        conf.write_text(text.replace("  my_bank:\n    path: in/my_bank\n", entries), "utf-8")
    except OSError as error:
        raise ConfigurationError(
            f"Cannot write to {folder}: {error.strerror}. Name another folder."
        ) from error
    typer.echo(f"Wrote {conf}. Put each bank's files in its folder under {folder / 'in'}, then:")
    typer.echo(f"  creditlake check {shlex.quote(str(conf))} --files")
    typer.echo(f"  creditlake run {shlex.quote(str(conf))}")
