"""A folder of CSV files for each bank: its own figures, and what it may see of the pool's."""

import difflib
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from creditlake.errors import ConfigurationError
from creditlake.lake.declarations import Table
from creditlake.lake.files import file_name
from creditlake.pipeline.configuration import Configuration
from creditlake.pipeline.ingest.tables.quality import QUARANTINE
from creditlake.pipeline.parameters.tables.estimates import PARAMETERS
from creditlake.pipeline.parameters.tables.lgd import LGD_BY_YEAR
from creditlake.pipeline.portfolio.tables import PORTFOLIO_RISK
from creditlake.pipeline.realised.tables.defaults import EPISODES
from creditlake.pipeline.realised.tables.drawings import LEQ_OBSERVATIONS
from creditlake.pipeline.realised.tables.recoveries import RECOVERY_CURVES
from creditlake.pipeline.report.tables import BANK_BOOKS, BANK_QUALITY
from creditlake.tools.export import pool
from creditlake.tools.export.snapshot import Snapshot
from creditlake.tools.export.view import COMPARISON, PROVISION_TABLES, Row, View
from creditlake.tools.printing import write_csv

# Listed one by one: a bank's rows of another table may hold ranks, pooled fits or others' labels.
OWN_TABLES = (
    PARAMETERS,
    LGD_BY_YEAR,
    RECOVERY_CURVES,
    EPISODES,
    LEQ_OBSERVATIONS,
    BANK_BOOKS,
    PORTFOLIO_RISK,
    BANK_QUALITY,
    QUARANTINE,
)

_ABOUT = """\
The figures of {bank} as of {conf.as_of}, scenario {conf.scenario}. Amounts are in {currency}, and
rates and shares are fractions. Text that a spreadsheet would run as a formula has a ' before it.

comparison.csv
  Your estimates beside those of all banks pooled, with 90% intervals. A pooled figure is
  suppressed where it could tell you about another bank.
"""


@dataclass
class Exported:
    bank: str
    folder: Path
    released: int = 0
    suppressed: dict[tuple[str, str], str] = field(default_factory=dict)
    """The reason, by segment and parameter."""

    withheld: list[str] = field(default_factory=list)
    """The bank's own tables that lost rows."""


def export_banks(conf: Configuration, folder: Path, banks: Sequence[str]) -> list[Exported]:
    for bank in banks:
        if bank not in conf.banks:
            nearest = difflib.get_close_matches(bank, conf.banks, n=1, cutoff=0)[0]
            raise ConfigurationError(f"There is no bank '{bank}': did you mean '{nearest}'?")
    snapshot = Snapshot(conf, [*pool.TABLES, *OWN_TABLES, *PROVISION_TABLES])
    pooled = pool.read_pool(snapshot)
    # On a disk that ignores case, two banks could otherwise share a folder.
    folded = [bank.casefold() for bank in conf.banks]
    done = []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if any(folder.iterdir()):
            raise ConfigurationError(
                f"{folder} is not empty, and an earlier file could be sent by mistake. Name a new "
                "or empty folder."
            )
        for bank in dict.fromkeys(banks):
            name = file_name(bank, ambiguous=folded.count(bank.casefold()) > 1)
            done.append(Exported(bank, folder / name))
            view = View(bank, pooled, conf.export, snapshot.settings)
            # A bank's folder appears whole or not at all.
            with tempfile.TemporaryDirectory(dir=folder, prefix=".unfinished-") as scratch:
                (draft := Path(scratch, name)).mkdir()
                _write_bank(snapshot, view, done[-1], draft)
                draft.rename(folder / name)
    except OSError as error:
        raise ConfigurationError(
            f"Cannot write the export to {folder}: {error.strerror}. Name another folder."
        ) from error
    return done


def _write_bank(snapshot: Snapshot, view: View, done: Exported, folder: Path) -> None:
    lines = list(view.comparison())
    _write(folder / "comparison.csv", COMPARISON, lines)
    for line in lines:
        if line["pool_status"] == "shown":
            done.released += 1
        else:
            done.suppressed[line["segment"], line["parameter"]] = view.reason(line)

    def allowed(table: Table) -> Iterator[Row]:
        for row in snapshot.stream(table, done.bank):
            if view.may_see(table, row):
                yield row
            elif table.name not in done.withheld:
                done.withheld.append(table.name)

    conf = snapshot.settings["parameters"]
    about = _ABOUT.format(bank=done.bank, conf=conf, currency=conf.currency)
    for table in OWN_TABLES + PROVISION_TABLES * view.has_provisions:
        names = [column.name for column in table.stored_columns]
        _write(folder / f"{table.name}.csv", names, allowed(table))
        about += f"\n{table.name}.csv\n  {table.comment}\n"
        if table.name in done.withheld:
            about += "  ROWS ARE WITHHELD, since they rest on a suppressed figure.\n"
        about += "".join(f"    {column.name}: {column.comment}\n" for column in table.columns)
    (folder / "README.txt").write_text(about, encoding="utf-8")


def _write(path: Path, names: Sequence[str], rows: Iterable[Row]) -> None:
    # Without the byte-order mark, Excel takes UTF-8 for a local encoding.
    with path.open("w", encoding="utf-8-sig", newline="") as out:
        write_csv(out, names, ([row[name] for name in names] for row in rows))
