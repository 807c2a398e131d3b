"""The job's steps: the tables, and then the page, which shows them with the other jobs'."""

from creditlake.pipeline.report import comparison, coverage
from creditlake.pipeline.report.location import save_report
from creditlake.pipeline.report.membership import pool_coverage
from creditlake.pipeline.report.page import render
from creditlake.pipeline.report.quality import bank_quality
from creditlake.pipeline.report.results import Results
from creditlake.pipeline.report.sections import SECTIONS
from creditlake.pipeline.report.settings import Settings
from creditlake.pipeline.report.tables import (
    BANK_BOOKS,
    BANK_COMPARISON,
    BANK_PROVISIONS,
    BANK_QUALITY,
    POOL_COVERAGE,
    PROVISION_SHORTFALLS,
    RECOVERY_SPREAD,
)
from creditlake.runtime.run import Run

MAKERS = {
    BANK_COMPARISON: comparison.bank_comparison,
    BANK_BOOKS: comparison.bank_books,
    RECOVERY_SPREAD: comparison.recovery_spread,
    BANK_PROVISIONS: coverage.bank_provisions,
    PROVISION_SHORTFALLS: coverage.provision_shortfalls,
    BANK_QUALITY: bank_quality,
    POOL_COVERAGE: pool_coverage,
}
OUTPUTS = tuple(MAKERS)
READS_PUBLISHED = True


def execute(run: Run[Settings]) -> None:
    results = Results(run)
    for table, make in MAKERS.items():
        rows = results.made[table] = make(results).reindex(columns=table.names)
        if not rows.empty:
            run.write(table, rows)
    save_report(
        run, render(results, [found for section in SECTIONS if (found := section(results))])
    )
