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
    """Write a commented conf.yaml, with a guess at the columns of the files in DIR/in/<bank>."""
    from creditlake.lake.declarations import POOLED

    there = sorted(path.name for path in folder.glob("in/[!._]*") if path.is_dir())
    banks = list(dict.fromkeys(bank or there or ["my_bank"]))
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
    # Files that lie beside the configuration are those of a lone bank.
    is_beside = len(banks) == 1 and not there and any(map(_is_data, folder.glob("*")))
    paths = {name: "." if is_beside else f"in/{name}" for name in banks}
    entries = "".join(_entry(name, path, folder) for name, path in paths.items())
    try:
        for path in paths.values():
            (folder / path).mkdir(parents=True, exist_ok=True)
        conf.write_text(text.replace("  my_bank:\n    path: in/my_bank\n", entries), "utf-8")
    except OSError as error:
        raise ConfigurationError(
            f"Cannot write to {folder}: {error.strerror}. Name another folder."
        ) from error
    if marked := len(re.findall("# (GUESS|MISSING|NOT READ)", entries)):
        typer.echo(f"Wrote {conf}. Look over its {marked} lines marked in capitals, then:")
    else:
        typer.echo(f"Wrote {conf}. Put each bank's files in the folder of its `path`, then:")
    typer.echo(f"  creditlake check {shlex.quote(str(conf))} --files")
    typer.echo(f"  creditlake run {shlex.quote(str(conf))}")


def _is_data(path: Path) -> bool:
    tables = (".csv", ".gz", ".parquet", ".xlsx", ".tsv")
    return path.suffix.lower() in tables or (path / "_delta_log").is_dir()


def _entry(name: str, path: str, folder: Path) -> str:
    lines = [f"path: {path}"]
    if any((folder / path).glob("*")):
        from creditlake.tools.propose.mapping import proposed_settings

        lines += proposed_settings(folder / path)
    return f"  {name}:\n" + "".join(f"    {line}\n" for line in lines)
