"""What `creditcore` makes of a simulated book, without an engine."""

import numpy as np
import pandas as pd

from creditcore.defaults import find_episodes
from creditcore.lgd import (
    WorkoutTally,
    best_estimate,
    fit_development,
    project_workouts,
    workout_lgd,
    workout_paths,
)


def workouts_of(book, terms=None):
    if "defaults" in book.tables:
        found = book.tables["defaults"].assign(registered=True)
    else:
        panel = book.tables["balances"]
        panel = panel[panel["facility_id"].isin(book.episodes["facility_id"])]
        found = find_episodes(panel.assign(obligor_id=panel["facility_id"]))
    found, flows = found.assign(obligor_id=found["facility_id"]), book.tables["cashflows"]
    return workout_paths(workout_lgd(found, flows, book.as_of, terms), flows, book.as_of, terms)


def projections_of(workouts, others=None, max_months=None):
    others = None if others is None else WorkoutTally.of(others)
    development = fit_development(WorkoutTally.of(workouts), others, max_months)
    return project_workouts(workouts, development)


def loss_in_default(book, projections):
    running = projections[projections["outcome"] == "open"]
    live = running.merge(book.live[["facility_id", "drawn"]], on="facility_id")
    return best_estimate(live, live["drawn"]) @ live["drawn"]


def rolls_of(book):
    """Each move of a performing loan, counted from the whole panel, which has no gaps."""
    panel = book.tables["balances"]
    loan = pd.factorize(panel["facility_id"])[0]
    order = np.argsort(loan, kind="stable")
    loan, late, date = loan[order], *(panel[c].to_numpy()[order] for c in ("days_past_due", "date"))
    # In these worlds a default lasts from 90 days late until the third clean month.
    in_default = np.zeros(len(loan), bool)
    for lag in range(3):
        in_default |= (np.roll(late, lag) >= 90) & (np.roll(loan, lag) == loan)
    moves = (loan[1:] == loan[:-1]) & ~in_default[:-1]
    closed = (panel["status"].to_numpy() == "closed")[order]
    outcome = np.select([in_default[1:], closed[1:]], [1, 2])
    rows = {"month": date[1:], "from_days": late[:-1], "outcome": outcome, "to_days": late[1:]}
    counts = pd.DataFrame(rows)[moves].groupby(list(rows)).size().reset_index(name="n")
    return counts.assign(outcome=np.array(["performing", "default", "closed"])[counts["outcome"]])
