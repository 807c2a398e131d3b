"""The `realised` job: episodes with their LGD and LEQ, monthly counts, and the live book."""

from creditlake.pipeline.ingest.tables.history import BALANCES, DEFAULTS
from creditlake.pipeline.realised import episodes
from creditlake.pipeline.realised.book import read_book, write_live_book
from creditlake.pipeline.realised.digest import read_digest
from creditlake.pipeline.realised.rolls import write_counts
from creditlake.pipeline.realised.settings import Settings
from creditlake.pipeline.realised.tables.defaults import DEFAULT_COUNTS, LIVE_BOOK, ROLL_COUNTS
from creditlake.runtime import second_process
from creditlake.runtime.run import NothingToDo, Run

OUTPUTS = (*episodes.OUTPUTS, DEFAULT_COUNTS, ROLL_COUNTS, LIVE_BOOK)


def execute(run: Run[Settings]) -> None:
    if not (run.has(BALANCES) or run.has(DEFAULTS)):
        raise NothingToDo("no bank has sent balances or defaults")
    second_process.load(__name__)  # it shares the last step's estimates, which need SciPy
    digest = read_digest(run)
    book = read_book(run, digest)
    looked_up = None
    if book.missing:
        looked_up = digest.look_up(book.parts["missing"], book.missing_from, book.missing)
    with run.meanwhile(
        lambda: write_counts(run, book.parts["moves"], book.last_months),
        lambda: write_live_book(run, book),
        lambda: digest.carry_on(looked_up),
    ):
        episodes.write_episodes(run, book, looked_up)
