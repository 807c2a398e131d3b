"""An account in words and plain values: what both the text and the JSON of `explain` show."""

import datetime as dt
from typing import Any

import pandas as pd

from creditlake.tools.explain.account import Account
from creditlake.tools.explain.projection import projected

Record = dict[str, Any]

_MONTH = ["date", "drawn", "credit_limit", "days_past_due", "past_due_amount", "status"]
_EPISODE = ["default_date", "end_date", "outcome", "complete", "ead", "lgd_raw", "lgd", "excluded"]
_OBSERVATION = ["reference_date", "months_to_default", "drawn", "credit_limit", "ead", "leq", "ccf"]
_OBSERVED = ["excluded", "facility_id", "observed_facility_id", "lines"]
_LIVE = ["run_id", "pd", "lgd", "leq", "ead", "elbe", "lgd_in_default", "exchange_rate"]
_EXCLUDED = {
    "rejected_rows": "the facility lost a row to quarantine",
    "already_in_default": "it was in default on its first row, so the true start is unknown",
    "no_exposure": "nothing was owed at default",
    "no_cure_balance": "the balance at its cure is unknown",
}


def tell(account: Account) -> Record:
    conf, episodes = account.conf, _records(account.episodes)
    spans = [_span(episode) for episode in episodes]
    return {
        "as_of": conf.as_of,
        "scenario": conf.scenario,
        "run_id": account.run_id,
        "currency": account.currency or conf.currency,
        "lake_currency": conf.currency,
        "notice": account.notice,
        "facility": _plain(account.facility.to_dict()),
        "definition": _definition(account),
        "months": [_month(account, spans, row) for row in _records(account.months)],
        "ignored_months": account.ignored_months,
        "episodes": [_episode(account, n, row) for n, row in enumerate(episodes)],
        "uncounted_flows": [
            flow | {"why": _why_uncounted(account, flow)}
            for flow in _records(account.other_flows[["date", "kind", "amount"]])
        ],
        "live": next(iter(_records(account.live[_LIVE])), None),
        "quarantined": _records(
            account.quarantined[["run_id", "source_file", "source_line", "reason"]]
        ),
    }


def _plain(row: Record) -> Record:
    return {
        name: None if pd.isna(value) else value.date() if isinstance(value, pd.Timestamp) else value
        for name, value in row.items()
    }


def _records(rows: pd.DataFrame) -> list[Record]:
    return [_plain(row) for row in rows.to_dict("records")]


def _definition(account: Account) -> str:
    if account.registered:
        return "The bank's own register gives its defaults and their outcomes."
    default, cure = account.conf.policy.default, account.conf.policy.cure
    share = f" and {100 * default.min_share:.10g}% of drawn" if default.min_share else ""
    statuses = f", or is {' or '.join(default.statuses)}" if default.statuses else ""
    whose = "any of the obligor's facilities" if default.level == "obligor" else "this facility"
    unit = f" {account.conf.currency}" if account.currency and default.min_amount else ""
    days, longer = default.refinancing_days_past_due, cure.forborne_probation_months
    sentences = [
        f"A month triggers if {whose} is at least {default.days_past_due} days late on more than "
        f"{default.min_amount:,.10g}{unit}{share}{statuses}.",
        days and f"So does refinancing arrears of {days} days.",
        f"A month is clean without a trigger and at most {cure.max_days_past_due} days late, and "
        f"{_months(cure.probation_months, 'clean ')} in a row will cure.",
        longer and f"After forbearance it takes {longer}.",
        f"A trigger within {_months(cure.merge_months)} of a cure reopens the same default.",
    ]
    return " ".join(str(sentence) for sentence in sentences if sentence)


def _months(count: int, kind: str = "") -> str:
    return f"{count} {kind}month{'s' * (count != 1)}"


def _span(episode: Record) -> tuple[dt.date, dt.date, str]:
    """The ends of an episode's first and last months, and its outcome."""

    def month_end(day: dt.date) -> dt.date:
        end: dt.date = (pd.Timestamp(day) + pd.offsets.MonthEnd(0)).date()
        return end

    # A register may give a cure without its date.
    end = episode["end_date"] or (episode["cured"] and episode["default_date"])
    last = month_end(end) if end else dt.date.max
    return month_end(episode["default_date"]), last, episode["outcome"]


def _month(account: Account, spans: list[tuple[dt.date, dt.date, str]], row: Record) -> Record:
    day = row["date"]
    in_default = any(first <= day <= last for first, last, _ in spans)
    notes = ["DEFAULT" for first, _, _ in spans if first == day]
    endings = [outcome.upper().replace("_", " ") for _, last, outcome in spans if last == day]
    if not account.registered:
        notes += _verdict(account, row, in_default)
        if row["cures"] and not endings:
            notes.append("a cure, undone by the next trigger")
    note = "; ".join(notes + endings)
    return {name: row[name] for name in _MONTH} | {"in_default": in_default, "note": note}


def _verdict(account: Account, row: Record, in_default: bool) -> list[str]:
    if row["trigger"]:
        return [_trigger(account, row)]
    notes = ["arrears too small to count"] * row["immaterial"]
    if in_default and row["clean_months"]:
        again = ", counted anew after a missing month" if row["after_gap"] else ""
        notes.append(f"clean month {row['clean_months']}{again}")
    elif in_default and row["status"] not in ("closed", "written_off"):
        late = row["days_past_due"] > account.conf.policy.cure.max_days_past_due
        notes.append(f"not clean: {'too late' if late else 'another facility is late'}")
    return notes


def _trigger(account: Account, row: Record) -> str:
    if row["trigger"] != "obligor":
        return {
            "arrears": f"{row['days_past_due']} days past due",
            "status": f"status {row['status']}",
            "refinancing": "arrears were refinanced",
        }[row["trigger"]]
    months = account.obligor_months
    others = months[months["date"] == pd.Timestamp(row["date"])]
    others = _records(others[others["trigger"].notna() & (others["trigger"] != "obligor")])
    more = f", and {len(others) - 1} more" if len(others) > 1 else ""
    return f"the obligor's {others[0]['facility_id']}: {_trigger(account, others[0])}{more}"


def _episode(account: Account, number: int, episode: Record) -> Record:
    months = {row["date"]: row for row in _records(account.months)}
    observed, obligor = (
        rows[rows["default_date"] == pd.Timestamp(episode["default_date"])]
        for rows in (account.observations, account.obligor_defaults)
    )
    cause = "the bank's register lists it"
    if not account.registered:
        cause = _trigger(account, months[episode["default_date"]])
    lines = _records(account.workout(number))
    own = account.projections["default_date"] == pd.Timestamp(episode["default_date"])
    projection = projected(_records(account.projections[own]), _records(account.periods))
    rate = episode.get("exchange_rate")
    return {name: episode[name] for name in _EPISODE} | {
        "exchange_rate": rate,
        "lake_ead": episode["ead"] / (rate or 1),
        "cause": cause,
        "ending": _ending(account, episode, months),
        "use": _use(account, episode, projection),
        "projection": projection,
        "discounting": _discounting(account, episode),
        "flows": lines,
        "recovered": sum(line["present_value"] for line in lines),
        "leq_observations": _records(observed[[*_OBSERVATION, *_OBSERVED]]),
        "obligor": next(iter(_records(obligor[["ead", "lgd", "leq"]])), None),
    }


def _ending(account: Account, episode: Record, months: dict[Any, Record]) -> str:
    end, outcome = episode["end_date"], episode["outcome"].replace("_", " ")
    if outcome == "open":
        return f"It is still open at {account.conf.as_of}."
    if account.registered:
        return f"The register has it {outcome}{f' on {end}' if end else ', without a date'}."
    if outcome == "cured":
        return (
            f"It cured on {end}, after {_months(months[end]['clean_months'], 'clean ')} in a row."
        )
    return f"It was {outcome} on {end}."


def _use(account: Account, episode: Record, projection: Record | None) -> str:
    if reason := episode["excluded"]:
        return f"Estimates leave it out ({reason}): {_EXCLUDED.get(reason, 'see `episodes`')}."
    if account.conf.parameters.lgd.is_projected and projection:
        if projection["projected_lgd"] is None:
            return "The history is too short for an estimate that could use it."
        return "More may come, so the estimates use its projected LGD."
    if episode["complete"]:
        return "Its workout is complete, so the estimates use it."
    return "Its workout is not complete, so this LGD is only the loss so far."


def _discounting(account: Account, episode: Record) -> str:
    if episode["cured"] and account.terms.cured == "zero":
        return "A cure counts as recovered in full, whatever its flows."
    rate, kind = episode["discount_rate"], episode["discounting"]
    how = f"on the curve ({kind})" if rate is None else f"at {100 * rate:.6g}% a year ({kind})"
    return f"Flows up to {episode['flows_until']} count, discounted to the default date {how}."


def _why_uncounted(account: Account, flow: Record) -> str:
    day, episodes = pd.Timestamp(flow["date"]), account.episodes
    begun = episodes[episodes["default_date"] <= day]
    if begun.empty:
        return "before any default"
    last = begun.iloc[-1]
    if last["default_date"] == day and not account.registered:
        return "on the default date, so already in the EAD"
    if last["cured"]:
        return "after the cure" if day > last["end_date"] else "a cure counts as recovered in full"
    return "after the deadline"
