"""The `report` job: the banks compared in four tables, and one HTML file of the whole run."""

from creditlake.runtime.run import Run
from creditlake.tables.report import BANK_BOOKS, BANK_COMPARISON, BANK_QUALITY, RECOVERY_SPREAD

OUTPUTS = (BANK_COMPARISON, BANK_BOOKS, RECOVERY_SPREAD, BANK_QUALITY)


def execute(run: Run) -> None:
    # The summary and the export share this package's wording, and need none of the rest.
    from creditlake.report.steps import report

    report(run)
