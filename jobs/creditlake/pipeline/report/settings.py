"""The report and its comparison of banks (`report`), and what a bank may see (`export`)."""

from pydantic import Field

from creditlake.pipeline.provisions import settings as provisions
from creditlake.settings import Location, Name, Section


class Report(Section):
    title: Name = "Credit risk report"
    folder: Location | None = None
    outlier_score: float = Field(default=3, gt=0)
    due_days: int | None = Field(default=None, ge=0, le=3660)


class Export(Section):
    # Of two banks, each would find the other by subtracting itself from the pool.
    min_banks: int = Field(default=3, ge=3)
    min_defaults: int = Field(default=20, ge=1)
    max_share: float = Field(default=0.8, ge=0.1, lt=1)


class Settings(provisions.Settings):
    report: Report = Report()
    export: Export = Export()

    def locations(self) -> list[str]:
        return [*super().locations(), *filter(None, [self.report.folder])]
