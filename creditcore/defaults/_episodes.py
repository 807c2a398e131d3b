"""Finding the default episodes of many facilities at once."""

import numpy as np
import pandas as pd

from creditcore._arrays import Flags, Ints
from creditcore._panel import (
    ENDING,
    NEVER,
    as_dates,
    identity,
    month_end_days,
    require,
    starts_group,
    tidy_panel,
)
from creditcore.defaults._definition import DefaultDefinition, classify_months


def find_episodes(panel: pd.DataFrame, definition: DefaultDefinition | None = None) -> pd.DataFrame:
    """One row an episode, from a panel in any order that holds whole obligors.

    `panel` has facility_id, obligor_id, date, drawn and days_past_due, and may have status,
    past_due_amount and segment. The result has the identifiers, default_date, end_date, outcome,
    ead, cure_balance, and already_in_default (the episode begins on the facility's first row).
    """
    definition = definition or DefaultDefinition()
    require(panel, "panel", ["obligor_id", "days_past_due"])
    rows = tidy_panel(panel)
    facility, month = rows["facility"].to_numpy(), rows["month"].to_numpy()
    triggers, clean = classify_months(rows, definition)
    ending = rows["status"].isin(ENDING).to_numpy()
    is_first = starts_group(facility)
    follows_on = ~is_first & (np.diff(month, prepend=0) == 1)
    cures = (_clean_streak(clean, follows_on) >= definition.probation_months) & ~ending

    start, stop = _spells(is_first, triggers, cures)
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
        already_in_default=is_first[start],
    )


def _clean_streak(clean: Flags, follows_on: Flags) -> Ints:
    """How many clean calendar months in a row end at each row."""
    row = np.arange(len(clean))
    restart = np.where(~clean, row, np.where(follows_on, -1, row - 1))
    streak: Ints = row - np.maximum.accumulate(restart)
    return streak


def _next_row(holds: Flags) -> Ints:
    """For each row and one past the last, the first row from there on that `holds`."""
    count = len(holds)
    rows = np.append(np.where(holds, np.arange(count), count), count)
    return np.minimum.accumulate(rows[::-1])[::-1]


def _spells(is_first: Flags, triggers: Flags, cures: Flags) -> tuple[Ints, Ints]:
    """The first and last row of each stretch from a trigger to its cure or the facility's end.

    Each round takes one spell of every facility, so there are as many as the worst one has.
    """
    next_trigger, next_cure = _next_row(triggers), _next_row(cures)
    position, last = np.flatnonzero(is_first), np.flatnonzero(np.roll(is_first, -1))
    starts, stops = [position[:0]], [position[:0]]
    while position.size:
        start = next_trigger[position]
        start, last = start[start <= last], last[start <= last]
        stop = np.minimum(next_cure[start], last)
        starts.append(start)
        stops.append(stop)
        position = stop + 1
    return np.sort(np.concatenate(starts)), np.sort(np.concatenate(stops))
