"""How sound and how late the deliveries are."""

from creditlake.pipeline.report import wording as w
from creditlake.pipeline.report.blocks import BANK, Grid, Section
from creditlake.pipeline.report.quality import failed_rules
from creditlake.pipeline.report.results import Results
from creditlake.pipeline.report.tables import BANK_QUALITY


def quality(results: Results) -> Section:
    cells = w.written(w.in_order(results.made[BANK_QUALITY], BANK), (), w.QUALITY)
    soundness = cells.loc[:, "Bank":"Still open"]
    lateness = cells.drop(columns=soundness.columns[1:])
    if results.run.conf.report.due_days is None:
        lateness = lateness.drop(columns="Days late")
    failed = w.written(
        w.in_order(failed_rules(results), BANK, "table_name", "rule"),
        (),
        {
            "Bank": (BANK, w.text),
            "Severity": ("severity", w.text),
            "Fault": ("message", w.text),
            "Rows": ("rows_failed", w.whole),
        },
    )
    note = "Of the files whose rows are stored. The table quarantine has each rejected row."
    blocks = [
        Grid("Soundness", soundness, width=6),
        Grid("Lateness", lateness, width=6),
        Grid("Rules that failed", failed, labels=3, note=note),
    ]
    return Section("Quality", "Data quality", blocks, "")
