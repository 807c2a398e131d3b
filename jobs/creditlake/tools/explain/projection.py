"""An unfinished workout's projection, in figures and in words."""

from typing import Any

_SHOWN = [
    *("age_months", "state", "lgd_so_far", "projected_lgd", "cure_chance"),
    *("from_pool", "extrapolated"),
]
_STATES = {"working_out": "still being worked out", "written_off": "written off"}


def projected(rows: list[dict[str, Any]], periods: list[dict[str, Any]]) -> dict[str, Any] | None:
    """From an episode's row of `lgd_projections` and its segment's of `recovery_periods`.

    None if its workout is finished, or it has no LGD.
    """
    if not rows or not periods or rows[0]["state"] == "finished":
        return None
    row, period = {name: rows[0][name] for name in _SHOWN}, periods[0]
    if period["detail"]:
        return row | {"account": f"It is not projected ({period['outcome']}). {period['detail']}"}
    if row["projected_lgd"] is None:
        return None
    to_come = row["lgd_so_far"] - row["projected_lgd"]
    sentences = [
        f"It is {row['age_months']:.0f} months old and {_STATES[row['state']]}. Up to month "
        f"{period['max_months']:.0f}, episodes of that age and state went on to recover, net of "
        f"costs, what would be {to_come:.6f} of its EAD, and {row['cure_chance']:.1%} cured.",
        row["from_pool"] > 5e-7
        and f"Of the recoveries, {row['from_pool']:.6f} rest on other banks'.",
        row["extrapolated"] > 5e-7 and f"{row['extrapolated']:.6f} lie beyond the oldest age seen.",
        f"Projected LGD = {row['lgd_so_far']:.6f} - {to_come:.6f} = {row['projected_lgd']:.6f}",
    ]
    return row | {"account": " ".join(filter(None, sentences))}
