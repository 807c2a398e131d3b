"""`creditlake layout`: a publisher's layout, to read or to copy."""

from typing import Annotated

import typer

from creditlake.errors import ConfigurationError


def layout(
    name: Annotated[
        str | None, typer.Argument(metavar="NAME", help="Without it, the names are listed.")
    ] = None,
) -> None:
    """Print a shipped layout: the settings that `layout: NAME` gives a bank."""
    from creditlake.pipeline.ingest.layouts import NAMES, layout_text

    try:
        typer.echo("\n".join(NAMES) if name is None else layout_text(name).rstrip())
    except ValueError as error:
        raise ConfigurationError(str(error)) from error
