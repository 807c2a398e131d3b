"""`creditlake suites`: each bank's rules, for it to run before it sends its files."""

from pathlib import Path
from typing import Annotated

import typer

from creditlake.cli.arguments import Conf
from creditlake.errors import ConfigurationError


def suites(
    conf: Conf, folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write.")]
) -> None:
    """Write each bank's rules as Great Expectations suites, a file a table."""
    from creditchecks.documents import suite_json
    from creditlake.lake.files import file_name
    from creditlake.lake.read_only import ReadOnlyLake
    from creditlake.lake.sql_reader import Reader
    from creditlake.pipeline.configuration import load_configuration
    from creditlake.pipeline.ingest.checking.currencies import stored_currencies
    from creditlake.pipeline.ingest.inputs import INPUTS
    from creditlake.pipeline.ingest.terms import terms_of

    settings = load_configuration(conf)
    try:
        currencies = stored_currencies(settings, ReadOnlyLake(Reader(settings.lake)))
    except ConfigurationError:  # there is no lake yet, and so no exchange rate
        currencies = set()
    for bank in settings.banks:
        for terms in (terms_of(settings, bank, sent, currencies) for sent in INPUTS):
            whole = [(own.type, own.kwargs) for own in terms.table_expectations]
            named = (column for rule in terms.rules for column in rule.columns if column)
            columns = list(dict.fromkeys([*terms.input.table.names[1:], *named]))
            path = folder / file_name(bank) / f"{terms.name}.json"
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_text(suite_json(terms.name, terms.rules, whole, columns), "utf-8")
            except OSError as error:
                raise ConfigurationError(
                    f"Cannot write {path}: {error.strerror}. Name another folder."
                ) from error
        typer.echo(f"{bank}: {folder / file_name(bank)}")
