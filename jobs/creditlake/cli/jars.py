"""`creditlake jars`: Delta's jars in a folder, to carry to where there is no internet."""

import shutil
from pathlib import Path
from typing import Annotated

import typer

from creditlake.errors import ConfigurationError


def jars(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to put them.")],
    ivy_settings: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Ivy settings for your own repository.")
    ] = None,
) -> None:
    """Fetch Delta's jars into a folder, and print their paths for spark-submit's --jars."""
    from creditlake.engines.apache_session import fetch_jars
    from creditlake.engines.settings import SparkSettings

    found = fetch_jars(SparkSettings(ivy_settings=str(ivy_settings) if ivy_settings else None))
    copies = {Path(jar): folder.absolute() / Path(jar).name for jar in found}
    if others := sorted(set(folder.absolute().glob("*delta-spark*.jar")) - set(copies.values())):
        raise ConfigurationError(
            f"{folder} holds {others[0].name}, and Spark must not get two releases of Delta. "
            "Name a new folder."
        )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for jar, copy in copies.items():
            if not copy.exists() or copy.stat().st_size != jar.stat().st_size:
                shutil.copyfile(jar, copy)
    except OSError as error:
        raise ConfigurationError(
            f"Cannot copy the jars to {folder}: {error.strerror}. Name another folder."
        ) from error
    typer.echo(",".join(map(str, copies.values())))
