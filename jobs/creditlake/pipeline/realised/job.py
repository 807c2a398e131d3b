"""The `realised` job: episodes with their LGD and LEQ, monthly counts, and the live book."""

from pyspark.sql import DataFrame

from creditlake.pipeline.ingest.tables.history import BALANCES, DEFAULTS
from creditlake.pipeline.realised import book, episodes, leq, rolls
from creditlake.pipeline.realised.panel import Panel, read_panel
from creditlake.pipeline.realised.settings import Settings
from creditlake.pipeline.realised.tables.defaults import DEFAULT_COUNTS, LIVE_BOOK, ROLL_COUNTS
from creditlake.runtime.run import NothingToDo, Run

OUTPUTS = (*episodes.OUTPUTS, *leq.OUTPUTS, DEFAULT_COUNTS, ROLL_COUNTS, LIVE_BOOK)


def execute(run: Run[Settings]) -> None:
    if not (run.has(BALANCES) or run.has(DEFAULTS)):
        raise NothingToDo("no bank has sent balances or defaults")
    panel = read_panel(run)
    found = episodes.write_episodes(run, panel)
    live = book.live_book(panel, found, run.last_month_end, run.conf.as_of)
    with run.meanwhile(
        lambda: _write_counts(run, panel, found), lambda: run.write(LIVE_BOOK, live)
    ):
        leq.write_observations(run, panel, found)


def _write_counts(run: Run[Settings], panel: Panel, found: DataFrame) -> None:
    counts = book.default_counts(panel, found)
    run.write(DEFAULT_COUNTS, counts)
    run.write(ROLL_COUNTS, rolls.roll_counts(panel, found, counts))
