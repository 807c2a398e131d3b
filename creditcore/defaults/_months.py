"""The verdict on each month, from which the episodes follow."""

from dataclasses import replace

import numpy as np
import pandas as pd

from creditcore._frames import table
from creditcore._panel import ENDING, first_reason, starts_group, tidy_panel
from creditcore.defaults._definition import DefaultDefinition, classify_months, follows_on
from creditcore.defaults._episodes import _clean_streak, _spells


def explain_months(
    panel: pd.DataFrame, definition: DefaultDefinition | None = None
) -> pd.DataFrame:
    """The rows of `panel` that count, in order, as `find_episodes` judges them.

    `trigger` is `arrears`, `status`, `refinancing`, `obligor` (another of its facilities), or
    None. `clean_months` counts the clean calendar months in a row so far, and `cures` marks the
    end of a probation, which a later trigger may undo. `immaterial` marks arrears that are old
    enough to trigger but too small, and `after_gap` a row whose previous month is missing.
    """
    definition = definition or DefaultDefinition()
    panel = table("panel", panel, ["obligor_id", "days_past_due"])
    rows = tidy_panel(panel)
    months = classify_months(rows, definition)
    alone = replace(definition, level="facility", statuses=(), refinancing_days_past_due=None)
    arrears = classify_months(rows, alone).triggers
    ending = rows["status"].isin(ENDING).to_numpy()
    streak = np.where(ending, 0, _clean_streak(months.clean, follows_on(rows)))
    is_first = starts_group(rows["facility"].to_numpy())
    *_, cures = _spells(is_first, months, streak, definition)
    overdue = (rows["days_past_due"] >= definition.days_past_due) & (rows["status"] != "closed")
    return rows.drop(columns=["facility", "month"]).assign(
        trigger=first_reason(
            arrears=arrears,
            status=months.triggers & rows["status"].isin(definition.statuses),
            refinancing=months.refinanced,
            obligor=months.triggers,
        ),
        immaterial=overdue & ~arrears,
        clean_months=streak,
        cures=cures,
        after_gap=~is_first & ~follows_on(rows),
    )
