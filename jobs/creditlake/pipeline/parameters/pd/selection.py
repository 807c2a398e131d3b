"""Which PD method each bank and segment uses."""

import pandas as pd

from creditlake.lake.declarations import POOLED
from creditlake.pipeline.parameters.settings import Settings
from creditlake.runtime.run import Run


def is_assumed(run: Run[Settings], segment: str) -> bool:
    return getattr(run.conf.assumptions.get(segment), "pd", None) is not None


def select_methods(run: Run[Settings], rows: pd.DataFrame) -> pd.DataFrame:
    """Marks the segment's method in each cell, or `observed` where that gave no figure."""
    settings, selected = run.conf.parameters.pd, []
    for (bank, segment), own in rows.groupby(["bank_id", "segment"]):
        wanted = settings.method_of(segment)
        method = wanted if (own["method"] == wanted).any() else "observed"
        for row in own[own["method"] == method].itertuples():
            selected.append(row.Index)
            if POOLED in (bank, segment) or is_assumed(run, segment):
                continue
            if wanted == "long_run" != method:
                message = "A long-run PD needs 24 months of history, so the observed one is used."
                run.warn("pd_short_history", message, bank, segment)
            if row.value == 0 and method not in settings.models:
                run.warn(
                    "no_defaults",
                    f"No default in {row.n:,.0f} facility-months makes the PD zero, though it "
                    f"could be {row.upper:.2%}. Consider assumptions.{segment}.pd.",
                    bank,
                    segment,
                )
    return rows.assign(parameter="pd", selected=rows.index.isin(selected))


def check_names(run: Run[Settings], segments: set[str]) -> None:
    """Warn of a setting for a segment or a bank that does not exist."""
    settings = run.conf.parameters.pd
    named = {*settings.segments, *(name for own in settings.models.values() for name in own)}
    banks = set(settings.rating_map.banks if settings.rating_map else ())
    for kind, given, known in (("segment", named, segments), ("bank", banks, set(run.conf.banks))):
        for name in sorted(given - known):
            run.warn(
                "unused_setting",
                f"parameters.pd names the {kind} '{name}', which matches none of "
                f"{', '.join(sorted(known - {POOLED}))}.",
            )
