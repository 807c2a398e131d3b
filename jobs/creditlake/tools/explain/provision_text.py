"""A facility's provision as plain text."""

from typing import TextIO

from creditlake.tools.explain.provision import Record
from creditlake.tools.explain.text import _MONEY, _say, _table

_MONTHS = {
    "month": ("Month", ""),
    "date": ("Ends", ""),
    "default_chance": ("Chance of default", ".6f"),
    "lgd": ("LGD", ".4f"),
    "ead": ("EAD", _MONEY),
    "discount_factor": ("Discount", ".6f"),
    "expected_loss": ("Expected loss", _MONEY),
}
_OUTLOOKS = {
    "outlook": ("Outlook", ""),
    "weight": ("Weight", ".4g"),
    "ecl_12_months": ("Twelve months", _MONEY),
    "ecl_lifetime": ("Lifetime", _MONEY),
}
_REASONS = {
    "in_default": "it is in default, and takes the loss that is still expected",
    "days_past_due": "it is too many days late",
    "status": "of its status",
    "pd_ratio": "its lifetime PD is over {pd_ratio:g} times what was expected",
    "probation": "it is on probation, since it was lately in stage 2 or 3",
    "backstops_only": "no backstop holds, and no PD at origination is there to compare with",
    "low_risk": "its PD is low, however much it has risen",
    "no_increase": "no backstop holds, and its lifetime PD has not risen enough",
    "lifetime": "every performing facility takes its lifetime loss",
}


def write_provision(out: TextIO, found: Record, every_month: bool) -> None:
    stage = "CECL" if found["stage"] is None else f"Stage {found['stage']}"
    _say(out, "", f"Its provision is {found['allowance']:,.2f}, by run {found['run_id']}")
    reason = _REASONS[found["stage_reason"]].format(**found)
    _say(out, f"{stage}, because {reason}.", indent="  ")
    if found["in_default"]:
        product = f"LGD {found['lgd']:.6f} x EAD {found['ead']:,.2f}"
        _say(out, f"That is {product}, under every outlook.", indent="  ")
        return
    _say(out, *_terms(found), indent="  ")
    for outlook in found["outlooks"]:
        title = f"Outlook {outlook['outlook']}: expected loss = chance x LGD x EAD x discount"
        _say(out, "", title, indent="  ")
        _table(out, _MONTHS, outlook["months"] if every_month else _folded(outlook["months"]))
    weighted = {"outlook": "weighted"} | {name: found[name] for name in list(_OUTLOOKS)[2:]}
    _table(out, _OUTLOOKS, [*found["outlooks"], weighted])


def _terms(found: Record) -> list[str]:
    lines = [
        f"Repayment is {found['repayment']}, over {found['life_months']} months, and losses are "
        f"discounted at {found['effective_rate']:.2%}. Its first year's PD is {found['pd']:.6f}, "
        f"on the curve {found['pd_curve']}, and prepayment is {found['prepayment']:.1%} a year."
    ]
    if found["origination_pd"] is not None:
        lines.append(
            f"By {found['staged_by']} its lifetime PD is {found['lifetime_pd']:.6f}, where "
            f"{found['origination_pd']:.6f} was expected at first."
        )
    if found["lgd"] is None:
        lines.append("Its LGD follows the forward value of its collateral.")
    if found["assumed"]:
        lines.append(f"These it lacked, and they are assumed: {found['assumed']}.")
    return lines


def _folded(months: list[Record]) -> list[Record]:
    """The first year month by month, and then a line a year."""
    shown = months[:12]
    for year in (months[start : start + 12] for start in range(12, len(months), 12)):
        sums = {name: sum(m[name] for m in year) for name in ("default_chance", "expected_loss")}
        span = f"{year[0]['month']} to {year[-1]['month']}"
        shown.append({"month": span, "date": year[-1]["date"], **sums})
    return shown
