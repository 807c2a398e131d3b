"""A facility's story as plain text."""

import textwrap
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any, TextIO

from creditlake.tools.explain.story import Record
from creditlake.tools.printing import Figure, visible, write_table

_MONEY = ",.2f"
# Each column's heading, and the format of one that holds numbers.
_MONTHS = {
    "date": ("Month", ""),
    "drawn": ("Drawn", _MONEY),
    "credit_limit": ("Limit", _MONEY),
    "days_past_due": ("Days late", ".0f"),
    "past_due_amount": ("Past due", _MONEY),
    "status": ("Status", ""),
    "note": ("Verdict", ""),
}
_PAYMENTS = {"date": ("Date", ""), "kind": ("Kind", ""), "amount": ("Amount", _MONEY)}
_FLOWS = _PAYMENTS | {
    "days": ("Days", ".0f"),
    "discount_factor": ("Discount", ".6f"),
    "factor": ("Factor", ".4g"),
    "present_value": ("Present value", _MONEY),
}
_OBSERVATIONS = {
    "reference_date": ("Month", ""),
    "months_to_default": ("Months before", ".0f"),
    "drawn": ("Drawn", _MONEY),
    "credit_limit": ("Limit", _MONEY),
    "ead": ("EAD", _MONEY),
    "leq": ("LEQ", ".6f"),
    "ccf": ("CCF", ".6f"),
    "excluded": ("Excluded", ""),
}
# Of use only where lines are added up, or chained to those that they replaced.
_WHOSE = {
    "lines": ("Lines", ".0f"),
    "facility_id": ("Stored under", ""),
    "observed_facility_id": ("Seen on", ""),
}
_HELD = {
    "run_id": ("Run", ""),
    "source_file": ("File", ""),
    "source_line": ("Line", ".0f"),
    "reason": ("Reason", ""),
}


def write_story(out: TextIO, story: Record, every_month: bool) -> None:
    facility = story["facility"]
    _say(
        out,
        f"Facility {facility['facility_id']} of {facility['bank_id']}: obligor "
        f"{facility['obligor_id']}, segment {facility['segment']}",
        f"As of {story['as_of']}, scenario {story['scenario']}, run {story['run_id']}. "
        f"Amounts in {story['currency']}{_but_for_results(story)}.",
        *filter(None, [story["notice"]]),
        "",
        story["definition"],
    )
    _table(out, _MONTHS, story["months"] if every_month else _folded(story["months"]))
    if any(month["drawn"] < 0 for month in story["months"]):
        _say(out, "", "A negative amount drawn is a credit balance, and counts as zero.")
    if story["ignored_months"]:
        _say(out, "", f"Rows ignored after its write-off or closure: {story['ignored_months']}.")
    if not story["episodes"]:
        _say(out, "", "It has not defaulted, so it has no realised LGD or LEQ.")
    for number, episode in enumerate(story["episodes"], 1):
        _say(out, "", f"Default {number} of {len(story['episodes'])}, on {episode['default_date']}")
        _episode(out, episode, story)
    if story["uncounted_flows"]:
        _say(out, "", "Flows that count for no default")
        _table(out, _PAYMENTS | {"why": ("Why", "")}, story["uncounted_flows"])
    if live := story["live"]:
        _say(
            out, "", f"It is in the live book, where run {live['run_id']} gave it {_listed(live)}."
        )
        if live["exchange_rate"]:
            _say(out, f"That EAD is in {story['lake_currency']}, {_at_rate(live, story)}.")
        if live["elbe"] is not None:
            _say(
                out,
                f"Of today's balance, {live['elbe']:.6f} is still expected to be lost (ELBE). Its "
                f"LGD in default, for capital, is {live['lgd_in_default']:.6f}.",
            )
    if story["quarantined"]:
        _say(out, "", "Its rows that went to quarantine, in any delivery")
        _table(out, _HELD, story["quarantined"])


def _but_for_results(story: Record) -> str:
    if story["currency"] == story["lake_currency"]:
        return ""
    return f", but those of the obligor, the live book and a provision in {story['lake_currency']}"


def _at_rate(figures: Record, story: Record) -> str:
    rate = figures["exchange_rate"]
    return f"at {rate:,.10g} {story['currency']} for one {story['lake_currency']}"


def _episode(out: TextIO, episode: Record, story: Record) -> None:
    facility_id = story["facility"]["facility_id"]
    _say(
        out,
        f"Why: {episode['cause']}. {episode['ending']} {episode['use']}",
        episode["discounting"],
        indent="  ",
    )
    total = {"kind": "net recovery", "present_value": episode["recovered"]}
    _table(out, _FLOWS, episode["flows"] + [total] * (episode["lgd_raw"] is not None))
    if episode["lgd_raw"] is None:
        _say(out, "", f"EAD is {episode['ead']:,.2f}, and there is no LGD.", indent="  ")
    else:
        floored = ", floored at 0" if episode["lgd_raw"] < 0 else ""
        net = episode["recovered"]
        shown = f"({net:,.2f})" if net < 0 else f"{net:,.2f}"
        division = f"{shown} / {episode['ead']:,.2f} (EAD)"
        _say(out, "", f"LGD = 1 - {division} = {episode['lgd_raw']:.6f}{floored}", indent="  ")
    if episode["exchange_rate"]:
        stored = f"{episode['lake_ead']:,.2f} {story['lake_currency']}"
        _say(out, f"The tables have its EAD as {stored}, {_at_rate(episode, story)}.", indent="  ")
    if episode["projection"]:
        _say(out, "", episode["projection"]["account"], indent="  ")
    if observed := episode["leq_observations"]:
        _say(out, "", "LEQ = (EAD - drawn) / (limit - drawn), and CCF = EAD / limit", indent="  ")
        alone = all(
            [row[name] for name in _WHOSE] == [1, facility_id, facility_id] for row in observed
        )
        _table(out, _OBSERVATIONS | ({} if alone else _WHOSE), observed)
    else:
        _say(out, "There is no LEQ: it has no month with a limit in the horizon.", indent="  ")
    if (obligor := episode["obligor"]) and obligor["ead"] != episode["lake_ead"]:
        _say(out, "", f"With the obligor's other facilities: {_listed(obligor)}.", indent="  ")


def _listed(figures: Record) -> str:
    forms = {"pd": ".6f", "lgd": ".6f", "leq": ".6f", "ead": _MONEY}
    known = (name for name in forms if figures.get(name) is not None)
    return ", ".join(f"{name.upper()} {figures[name]:{forms[name]}}" for name in known) or "nothing"


def _folded(months: list[Record]) -> list[Record]:
    """Of a long stretch in which nothing happened, only the first and the last month."""

    def is_quiet(month: Record) -> bool:
        return not (month["note"] or month["days_past_due"]) and month["status"] == "normal"

    shown = []
    for quiet, stretch in groupby(months, is_quiet):
        rows = list(stretch)
        if quiet and len(rows) > 3:
            rows[1:-1] = [{"date": "...", "note": f"{len(rows) - 2} more rows, all up to date"}]
        shown += rows
    return shown


def _say(out: TextIO, *paragraphs: str, indent: str = "") -> None:
    for text in map(visible, paragraphs):
        lines = textwrap.wrap(text, 100 - len(indent), break_on_hyphens=False)
        out.write("\n".join(indent + line for line in lines) + "\n")


def _table(out: TextIO, columns: Mapping[str, tuple[str, str]], rows: Sequence[Record]) -> None:
    def cell(value: Any, form: str) -> Any:
        return Figure(format(value, form)) if form and value is not None else value

    filled = {k: v for k, v in columns.items() if any(row.get(k) is not None for row in rows)}
    if filled:
        out.write("\n")
        lines = [[cell(row.get(name), form) for name, (_, form) in filled.items()] for row in rows]
        write_table(out, [heading for heading, _ in filled.values()], lines, indent="  ")
