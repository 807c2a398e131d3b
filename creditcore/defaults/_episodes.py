"""Finding the default episodes of many facilities at once."""

import numpy as np
import pandas as pd

from creditcore._arrays import Flags, Ints
from creditcore._frames import table
from creditcore._panel import (
    ENDING,
    NEVER,
    as_dates,
    identity,
    month_end_days,
    starts_group,
    tidy_panel,
)
from creditcore.defaults._definition import DefaultDefinition, Months, classify_months, follows_on


def find_episodes(panel: pd.DataFrame, definition: DefaultDefinition | None = None) -> pd.DataFrame:
    """One row an episode, from a panel in any order that holds whole obligors.

    `panel` has facility_id, obligor_id, date, drawn and days_past_due, and may have status,
    past_due_amount and segment. The result has the identifiers, default_date, end_date, outcome,
    ead, cure_balance, and already_in_default (the episode begins on the facility's first row,
    and not by a refinancing).

    A row with an exchange_rate is in another currency than `min_amount`, and has so many units for
    one of that. The result's amounts stay in the row's.
    """
    definition = definition or DefaultDefinition()
    panel = table("panel", panel, ["obligor_id", "days_past_due"])
    rows = tidy_panel(panel)
    facility, month = rows["facility"].to_numpy(), rows["month"].to_numpy()
    months = classify_months(rows, definition)
    ending = rows["status"].isin(ENDING).to_numpy()
    is_first = starts_group(facility)
    streak = np.where(ending, 0, _clean_streak(months.clean, follows_on(rows)))

    start, stop, cures = _spells(is_first, months, streak, definition)
    reopens = np.zeros(len(start), dtype=bool)
    reopens[1:] = (facility[start[1:]] == facility[start[:-1]]) & (
        month[start[1:]] - month[stop[:-1]] <= definition.merge_months
    )
    start, stop = start[~reopens], stop[np.roll(~reopens, -1)]

    cured, ended = cures[stop], ending[stop]
    drawn, status = rows["drawn"].to_numpy(), rows["status"].to_numpy()
    labels = [*identity(rows, "facility_id"), "obligor_id", *({"segment"} & set(rows))]
    episodes = rows.loc[start, labels].reset_index(drop=True)
    return episodes.assign(
        default_date=as_dates(month_end_days(month[start])),
        end_date=as_dates(month_end_days(np.where(cured | ended, month[stop], NEVER))),
        outcome=np.where(ended, status[stop], np.where(cured, "cured", "open")),
        ead=drawn[start],
        cure_balance=np.where(cured, drawn[stop], np.nan),
        already_in_default=is_first[start] & ~months.refinanced[start],
    )


def _clean_streak(clean: Flags, consecutive: Flags) -> Ints:
    """How many clean calendar months in a row end at each row."""
    row = np.arange(len(clean))
    restart = np.where(~clean, row, np.where(consecutive, -1, row - 1))
    streak: Ints = row - np.maximum.accumulate(restart)
    return streak


def _next_row(holds: Flags) -> Ints:
    """For each row and one past the last, the first row from there on that `holds`."""
    count = len(holds)
    rows = np.append(np.where(holds, np.arange(count), count), count)
    return np.minimum.accumulate(rows[::-1])[::-1]


def _spells(
    is_first: Flags, months: Months, streak: Ints, definition: DefaultDefinition
) -> tuple[Ints, Ints, Flags]:
    """The first and last row of each stretch from a trigger to its cure or the facility's end,
    and which rows are those cures.

    Each round takes one spell of every facility, so there are as many as the worst one has.
    """
    next_trigger, next_forborne = _next_row(months.triggers), _next_row(months.forborne)
    next_cure = next_late_cure = _next_row(streak >= definition.probation_months)
    if definition.forborne_probation_months is not None:
        next_late_cure = _next_row(streak >= definition.forborne_probation_months)
    position, last = np.flatnonzero(is_first), np.flatnonzero(np.roll(is_first, -1))
    starts, stops = [position[:0]], [position[:0]]
    cures = np.zeros(len(is_first), dtype=bool)
    while position.size:
        start = next_trigger[position]
        start, last = start[start <= last], last[start <= last]
        cure = next_cure[start]
        cure = np.where(next_forborne[start] <= cure, next_late_cure[start], cure)
        cures[cure[cure <= last]] = True
        stop = np.minimum(cure, last)
        starts.append(start)
        stops.append(stop)
        position = stop + 1
    return np.sort(np.concatenate(starts)), np.sort(np.concatenate(stops)), cures
