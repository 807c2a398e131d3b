"""The job's steps: the tables, and then the page, which shows them with the other jobs'."""

from creditlake.report import comparison
from creditlake.report.files import save_report
from creditlake.report.page import render
from creditlake.report.quality import bank_quality
from creditlake.report.results import Results
from creditlake.report.sections import SECTIONS
from creditlake.runtime.run import Run
from creditlake.tables.report import BANK_BOOKS, BANK_COMPARISON, BANK_QUALITY, RECOVERY_SPREAD

MAKERS = {
    BANK_COMPARISON: comparison.bank_comparison,
    BANK_BOOKS: comparison.bank_books,
    RECOVERY_SPREAD: comparison.recovery_spread,
    BANK_QUALITY: bank_quality,
}


def report(run: Run) -> None:
    results = Results(run)
    for table, make in MAKERS.items():
        rows = results.made[table] = make(results).reindex(columns=table.names)
        if not rows.empty:
            run.write(table, rows)
    save_report(run, render(results, [section(results) for section in SECTIONS]))
