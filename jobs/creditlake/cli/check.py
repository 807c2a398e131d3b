"""`creditlake check`: what can be known of a configuration without an engine, or writing."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from creditlake.cli.arguments import AsOf, Conf
from creditlake.errors import FileRefusedError

if TYPE_CHECKING:
    from creditlake.pipeline.configuration import Configuration


def check(
    conf: Conf,
    as_of: AsOf = None,
    files: Annotated[
        bool, typer.Option("--files", help="Also find each bank's files and read their headers.")
    ] = False,
    show: Annotated[
        bool, typer.Option("--show", help="Print every setting but `spark`, defaults filled in.")
    ] = False,
) -> None:
    """Check a configuration. It writes nothing."""
    import yaml

    from creditlake.pipeline.configuration import load_configuration
    from creditlake.settings import is_uri

    settings = load_configuration(conf, as_of)
    for name, bank in settings.banks.items():
        if not files and not is_uri(bank.path) and not Path(bank.path).is_dir():
            typer.echo(f"note: banks.{name}.path, {bank.path}, is no folder here.", err=True)
    if files:
        _check_files(settings)
    if show:  # Spark's settings may hold credentials
        filled = settings.model_dump(mode="json", by_alias=True, exclude={"spark"})
        typer.echo(yaml.safe_dump(filled, sort_keys=False, allow_unicode=True), nl=False)
    typer.echo(
        f"{conf} is valid: as of {settings.as_of}, scenario {settings.scenario}, "
        f"banks {', '.join(settings.banks)}, lake {settings.lake}",
        err=show,
    )


def _check_files(conf: Configuration) -> None:
    """Take the first step of `ingest`, which stops short of the rows."""
    from creditlake.engines.delta_jars import local_jars
    from creditlake.engines.embedded import Embedded
    from creditlake.engines.file_systems import needs_hadoop
    from creditlake.engines.settings import SparkSettings
    from creditlake.lake.access import Lake
    from creditlake.pipeline.ingest.checking.delivery import find_delivery
    from creditlake.pipeline.ingest.inputs import INPUTS
    from creditlake.pipeline.ingest.sources.folders import Storage

    local_jars(conf.spark)
    engine = Embedded(SparkSettings())  # for its file systems: it is never started
    if needs_hadoop(conf.lake):
        # What that lake holds is unknown, so a table that is not sent may be there already.
        stored = {source.table.name: set(conf.banks) for source in INPUTS}
    else:
        lake = Lake(conf.lake, engine)
        lake.check_format()
        stored = {source.table.name: lake.banks(source.table) for source in INPUTS}
    faults = []
    for name, bank in conf.banks.items():
        patterns = [pattern for table in bank.tables.values() for pattern in table.files]
        if any(map(needs_hadoop, [bank.path, *patterns])):
            typer.echo(f"{name}: not checked, since its files need Hadoop", err=True)
            continue
        try:
            delivery = find_delivery(conf, name, Storage(engine), [], stored)
        except FileRefusedError as error:
            faults.append(f"The delivery of {name} would be refused. {error}")
            continue
        found = ", ".join(f"{load.terms.name} ({len(load.files)})" for load in delivery.loads)
        typer.echo(f"{name}: {f'files for {found}' if found else 'no files'}", err=True)
        if delivery.unread:
            typer.echo(f"{name}: no table goes by {', '.join(delivery.unread)}", err=True)
    if faults:
        raise FileRefusedError("\n".join(faults))
