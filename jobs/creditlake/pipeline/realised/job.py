"""The `realised` job: episodes with their LGD and LEQ, default counts, and the live book."""

from creditlake.pipeline.ingest.tables.history import BALANCES, DEFAULTS
from creditlake.pipeline.realised import book, episodes, leq
from creditlake.pipeline.realised.panel import read_panel
from creditlake.pipeline.realised.settings import Settings
from creditlake.pipeline.realised.tables.defaults import DEFAULT_COUNTS, LIVE_BOOK
from creditlake.runtime.run import NothingToDo, Run

OUTPUTS = (*episodes.OUTPUTS, *leq.OUTPUTS, DEFAULT_COUNTS, LIVE_BOOK)


def execute(run: Run[Settings]) -> None:
    if not (run.has(BALANCES) or run.has(DEFAULTS)):
        raise NothingToDo("no bank has sent balances or defaults")
    panel = read_panel(run)
    found = episodes.write_episodes(run, panel)
    with run.meanwhile(
        lambda: run.write(DEFAULT_COUNTS, book.default_counts(panel, found)),
        lambda: run.write(LIVE_BOOK, book.live_book(panel, found, run.last_month_end)),
    ):
        leq.write_observations(run, panel, found)
