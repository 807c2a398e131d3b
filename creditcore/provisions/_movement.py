"""From one reporting date's allowance to the next one's, in the steps of IFRS 7.35H."""

import numpy as np
import pandas as pd

from creditcore._arrays import Flags, checked
from creditcore._frames import table
from creditcore._values import flags

STEPS = (
    *("opening", "exchange_rates", "transfer_to_stage_1", "transfer_to_stage_2"),
    *("transfer_to_stage_3", "reclassified", "new", "derecognised", "written_off"),
    *("model_change", "remeasured", "closing"),
)
_PLACE = ["segment", "stage"]


def movement_steps(facilities: pd.DataFrame) -> pd.DataFrame:
    """The `allowance` of each `segment`, `stage` and `step`, in cents that add up to `closing`.

    A row of `facilities` is one, or the sum of several that went the same way. It has
    opening_segment, opening_stage and opening, null for a new one; segment, stage and closing,
    null for one that has gone; and written_off. It may have the part of its change that is due to
    exchange_rates, and to a model_change. A stage may be null throughout, as under CECL.

    A transfer moves the opening allowance, and what it then becomes is `remeasured` in the new
    stage. That step also takes the cent or two that rounding the others leaves.
    """
    needed = ["opening_segment", "opening_stage", "opening", *_PLACE, "closing", "written_off"]
    rows = table("facilities", facilities, present=needed).reset_index(drop=True)
    given = rows.reindex(columns=["opening", "closing", "exchange_rates", "model_change"])
    amounts = np.array([checked(name, given[name], blank=True) for name in given])
    was, stays = ~np.isnan(amounts[:2])
    opening, closing, exchange, model = np.nan_to_num(amounts)
    then, now = _places(rows, "opening_", was), _places(rows, "", stays)
    carried, moves = opening + exchange, was & stays & (then != now).any(axis=1).to_numpy()
    is_transfer = (then["stage"] != now["stage"]) & (then["stage"] * now["stage"] > 0)
    move = ("transfer_to_stage_" + now["stage"].astype(int).astype(str)).where(
        is_transfer, "reclassified"
    )
    ending = np.where(flags("written_off", rows["written_off"]), "written_off", "derecognised")
    entries = [
        (then, "opening", opening, was),
        (then, "exchange_rates", exchange, was),
        (then, move, -carried, moves),
        (now, move, carried, moves),
        (now, "new", closing, ~was & stays),
        (then, ending, -carried, was & ~stays),
        (now, "model_change", model, was & stays),
        (now, "closing", closing, stays),
    ]
    ledger = pd.concat(
        place.assign(step=step, allowance=amount)[where] for place, step, amount, where in entries
    )
    sums = ledger.groupby([*_PLACE, "step"])["allowance"].sum().unstack("step", fill_value=0.0)
    cents = (100 * sums.reindex(columns=STEPS, fill_value=0.0)).round()
    cents["remeasured"] = cents["closing"] - cents.drop(columns="closing").sum(axis=1)
    steps = (cents / 100 + 0.0).stack().rename("allowance").rename_axis([*_PLACE, "step"])
    steps = steps.reset_index()
    return steps.assign(stage=steps["stage"].where(steps["stage"] > 0).astype("Int64"))


def _places(rows: pd.DataFrame, prefix: str, present: Flags) -> pd.DataFrame:
    """Segment and stage, which is 0 where there is none."""
    segment, stage = rows[f"{prefix}segment"].astype(object), f"{prefix}stage"
    if segment[present].isna().any():
        raise ValueError(f"{prefix}segment is empty for a facility that has an allowance. Fill it.")
    stages = np.nan_to_num(checked(stage, rows[stage], 1, 3, blank=True))
    return pd.DataFrame({"segment": segment, "stage": stages})
