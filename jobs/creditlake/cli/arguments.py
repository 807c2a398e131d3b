"""The arguments that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

Conf = Annotated[Path, typer.Argument(metavar="CONF", help="The YAML configuration.")]
AsOf = Annotated[
    str | None, typer.Option(metavar="DATE", help="The reporting date, in place of as_of.")
]
