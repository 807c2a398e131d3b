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
        if not files and bank.path and not is_uri(bank.path) and not Path(bank.path).is_dir():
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
    from creditlake.pipeline.ingest.checking.delivery import bank_folder, find_delivery, named_files
    from creditlake.pipeline.ingest.inputs import INPUTS
    from creditlake.pipeline.ingest.reshaping.queries import read_query
    from creditlake.pipeline.ingest.sources.entries import Unstaged
    from creditlake.pipeline.ingest.sources.folders import Storage
    from creditlake.pipeline.ingest.terms import Terms, source_terms

    local_jars(conf.spark)
    engine = Embedded(SparkSettings())  # for its file systems: it is never started
    if needs_hadoop(conf.lake):
        # What that lake holds is unknown, so a table that is not sent may be there already.
        stored = {source.table.name: set(conf.banks) for source in INPUTS}
    else:
        lake = Lake(conf.lake, engine)
        lake.check_format()
        stored = {source.table.name: lake.banks(source.table) for source in INPUTS}
    faults, storage = [], Storage(engine, stage=lambda _: [])

    def queried(terms: Terms) -> Unstaged:
        """Only the query's text is judged, and that its sources' files are there."""
        bank, sources = terms.bank, conf.banks[terms.bank].sources
        for source in read_query(str(terms.query), sources, terms.where).sources:
            own = source_terms(conf, bank, source)
            named_files(storage, bank_folder(conf, bank, storage), own, may_lack=False)
        return Unstaged("query", False, 0, "", 0, "", lambda: engine.spark.range(0), str)

    for name, bank in conf.banks.items():
        if any(map(needs_hadoop, [bank.path or "", *bank.patterns])):
            typer.echo(f"{name}: not checked, since its files need Hadoop", err=True)
            continue
        try:
            delivery = find_delivery(conf, name, storage, [], stored, queried)
        except FileRefusedError as error:
            faults.append(f"The delivery of {name} would be refused. {error}")
            continue
        found = ", ".join(
            f"{n} ({len(load.found)})" for n, load in delivery.tables.items() if load.found
        )
        typer.echo(f"{name}: {f'files for {found}' if found else 'no files'}", err=True)
        if delivery.unread:
            typer.echo(f"{name}: no table goes by {', '.join(delivery.unread)}", err=True)
    if faults:
        raise FileRefusedError("\n".join(faults))
