"""Plain-loop twins of the default, LGD and LEQ kernels, and awkward histories to feed both."""

import calendar
import datetime as dt
import math
import random
from collections import defaultdict
from itertools import pairwise

import pandas as pd

from creditlake.pipeline.realised.settings import Policy


def month_end(day, plus=0):
    year, month = divmod(day.year * 12 + day.month - 1 + plus, 12)
    return dt.date(year, month + 1, calendar.monthrange(year, month + 1)[1])


def months_between(early, late):
    return (late.year - early.year) * 12 + late.month - early.month


def awkward_book(seed, obligors=12):
    """Gaps, re-defaults, several facilities an obligor, reversals, credit balances, rows after
    a write-off. Returns facilities, balances and cashflows as lists of dicts."""
    rng = random.Random(seed)
    facilities, balances, flows = [], [], []
    for obligor in range(obligors):
        trouble = rng.choice([0, 0.04, 0.1, 0.2])
        for number in range(rng.choice([1, 1, 2, 3])):
            name = f"{obligor:03}-{number}"
            segment = rng.choice(["cards", "loans"])
            facilities.append(
                {"facility_id": name, "obligor_id": f"{obligor:03}", "segment": segment}
            )
            first = rng.choice([0, 0, rng.randrange(20)])
            for month in range(first, rng.choice([40, 40, rng.randrange(first + 1, 41)])):
                date = month_end(dt.date(2020, 1, 1), month)
                bad = rng.random() < trouble
                statuses = [
                    "normal",
                    "watch",
                    "forborne",
                    "unlikely_to_pay",
                    "written_off",
                    "closed",
                ]
                odds = [12, 1, 1, 1, 1, 1] if bad else [300, 15, 0, 0, 0, 1]
                if month == first or rng.random() > 0.06:
                    balances.append(
                        {
                            "facility_id": name,
                            "date": date,
                            "drawn": rng.choice(
                                [-50.0, 0.0, 1000.0, *[rng.randrange(1, 1300) * 1.0] * 6]
                            ),
                            "days_past_due": rng.choice(
                                [31, 89, 90, 120] if bad else [0, 0, 0, 30]
                            ),
                            "credit_limit": rng.choice([None, 0.0, *[1000.0] * 8]),
                            "past_due_amount": rng.choice([None, 0.0, 5.0, 100.0, 400.0]),
                            "status": rng.choices(statuses, odds)[0],
                        }
                    )
                for _ in range(rng.choice([0, 0, 1, 2])):
                    flows.append(
                        {
                            "facility_id": name,
                            "date": date - dt.timedelta(days=rng.choice([0, 0, 11, 27])),
                            "kind": rng.choices(
                                ["recovery", "foreclosure", "cost", "drawing"], [20, 2, 1, 2]
                            )[0],
                            "amount": rng.choice([-20.0, 25.0, 25.0, 60.5, 300.0]),
                        }
                    )
    return facilities, balances, flows


def random_policy(seed):
    pick = random.Random(seed).choice
    return Policy(
        default={
            "days_past_due": pick([31, 90]),
            "min_amount": pick([0, 100]),
            "min_share": pick([0, 0.1]),
            "level": pick(["obligor", "facility"]),
            "statuses": pick([[], ["forborne", "unlikely_to_pay", "written_off"], ["watch"]]),
        },
        cure={
            "probation_months": pick([1, 3, 6]),
            "max_days_past_due": pick([0, 30, 89]),
            "merge_months": pick([0, 2, 9]),
        },
        lgd={
            "discount_rate": pick([0, 0.05, 0.2]),
            "cured": pick(["zero", "balance"]),
            "horizon_months": pick([None, 0, 6]),
            "horizon_from": pick(["default", "write_off"]),
            "effective_recovery": pick([1, 0.8]),
            "foreclosure_factor": pick([1, 0.7]),
            "legal_cost": pick([0, 0.03]),
            "foreclosure_cost": pick([0, 0.07]),
        },
        leq={"horizon_months": pick([1, 4, 12])},
    )


class Twin:
    """Every realised figure of one bank, a facility and a month at a time."""

    def __init__(self, facilities, balances, flows, as_of, policy, rejected=()):
        self.facilities = {row["facility_id"]: row for row in facilities}
        self.as_of, self.policy, self.rejected = as_of, policy, set(rejected)
        self.rows = defaultdict(list)
        for row in sorted(balances, key=lambda row: row["date"]):
            kept = self.rows[row["facility_id"]]
            if row["date"] <= as_of and not (
                kept and kept[-1]["status"] in ("written_off", "closed")
            ):
                kept.append({**row, "drawn": max(row["drawn"], 0)})
        self.together = defaultdict(list)
        for name, rows in self.rows.items():
            for row in rows:
                self.together[self._unit(name), row["date"]].append(row)
        self.by_facility = {name: self._find(name) for name in self.rows}
        self.episodes = [episode for found in self.by_facility.values() for episode in found]
        for episode in self.episodes:
            self._work_out(
                episode, [f for f in flows if f["facility_id"] == episode["facility_id"]]
            )
        self.observations = [row for episode in self.episodes for row in self._observe(episode)]

    def _unit(self, name):
        return (
            self.facilities[name]["obligor_id"] if self.policy.default.level == "obligor" else name
        )

    def _triggers(self, row):
        rule, amount = self.policy.default, row["past_due_amount"]
        if row["status"] == "closed":
            return False
        material = amount is None or (
            amount > rule.min_amount and amount > rule.min_share * row["drawn"] + 1e-9
        )
        return row["status"] in rule.statuses or (
            row["days_past_due"] >= rule.days_past_due and material
        )

    def _clean(self, row):
        on_time = row["days_past_due"] <= self.policy.cure.max_days_past_due
        return row["status"] == "closed" or (on_time and not self._triggers(row))

    def _find(self, name):
        found, current, streak, previous = [], None, 0, None
        for row in self.rows[name]:
            date, together = row["date"], self.together[self._unit(name), row["date"]]
            if current is None and row["status"] != "closed" and any(map(self._triggers, together)):
                if (
                    found
                    and months_between(found[-1]["end_date"], date) <= self.policy.cure.merge_months
                ):
                    current = found[-1]
                else:
                    current = {**self.facilities[name], "default_date": date, "ead": row["drawn"]}
                    current["first"] = previous is None
                    found.append(current)
                current.update(outcome="open", end_date=None)
            if previous and months_between(previous, date) > 1:
                streak = 0
            streak = streak + 1 if all(map(self._clean, together)) else 0
            if current and row["status"] in ("written_off", "closed"):
                current.update(outcome=row["status"], end_date=date)
            elif current and streak >= self.policy.cure.probation_months:
                current.update(outcome="cured", end_date=date, balance=row["drawn"])
                current = None
            previous = date
        return found

    def _work_out(self, episode, flows):
        terms, began, outcome = self.policy.lgd, episode["default_date"], episode["outcome"]
        cured, ead = outcome == "cured", episode["ead"]

        def v(day):
            return (1 + terms.discount_rate) ** (-(day - began).days / 365)

        deadline = None
        if terms.horizon_months is not None and terms.horizon_from == "default":
            deadline = month_end(began, terms.horizon_months)
        elif terms.horizon_months is not None and outcome == "written_off":
            deadline = month_end(episode["end_date"], terms.horizon_months)
        later = [
            e["default_date"]
            for e in self.by_facility[episode["facility_id"]]
            if e["default_date"] > began
        ]
        until = min(filter(None, [self.as_of, *later, episode["end_date"] if cured else deadline]))
        flows = [flow for flow in flows if began < flow["date"] <= until]
        weight = {
            "recovery": terms.effective_recovery,
            "foreclosure": terms.foreclosure_factor,
            "cost": -1,
            "drawing": -1,
        }
        received = sum(v(flow["date"]) * weight[flow["kind"]] * flow["amount"] for flow in flows)
        if cured:
            received += episode["balance"] * v(episode["end_date"])
        elif not any(flow["kind"] == "cost" for flow in flows):
            receipts = [f["date"] for f in flows if f["kind"] in ("recovery", "foreclosure")]
            seizures = [f["date"] for f in flows if f["kind"] == "foreclosure"]
            received -= ead * terms.legal_cost * math.sqrt(v(max(receipts, default=began)))
            received -= ead * terms.foreclosure_cost * (v(max(seizures)) if seizures else 0)
        raw = None if ead == 0 else 0.0 if cured and terms.cured == "zero" else 1 - received / ead
        reasons = {
            "rejected_rows": episode["facility_id"] in self.rejected,
            "already_in_default": episode["first"],
            "no_exposure": ead == 0,
        }
        episode.update(
            cured=cured,
            complete=outcome in ("cured", "closed")
            or (deadline is not None and deadline <= self.as_of)
            or (outcome == "written_off" and terms.horizon_months is None),
            lgd_raw=raw,
            lgd=None if raw is None else max(raw, 0),
            excluded=next((reason for reason, holds in reasons.items() if holds), None),
        )

    def in_default(self, name, date):
        return any(
            e["default_date"] <= date <= (e["end_date"] or dt.date.max)
            for e in self.by_facility[name]
        )

    def _observe(self, episode):
        name, ead = episode["facility_id"], episode["ead"]
        for row in self.rows[name]:
            back, limit = months_between(row["date"], episode["default_date"]), row["credit_limit"]
            if not (limit and 1 <= back <= self.policy.leq.horizon_months):
                continue
            reasons = {
                "rejected_rows": name in self.rejected,
                "in_default": self.in_default(name, row["date"]),
                "over_limit": row["drawn"] > limit,
                "fully_drawn": row["drawn"] == limit,
                "not_normal": row["status"] != "normal",
            }
            yield {
                **self.facilities[name],
                "default_date": episode["default_date"],
                "reference_date": row["date"],
                "months_to_default": back,
                "drawn": row["drawn"],
                "credit_limit": limit,
                "ead": ead,
                "leq": None
                if limit == row["drawn"]
                else (ead - row["drawn"]) / (limit - row["drawn"]),
                "ccf": ead / limit,
                "excluded": next((reason for reason, holds in reasons.items() if holds), None),
            }

    def obligors(self):
        for obligor, date in {(e["obligor_id"], e["default_date"]) for e in self.episodes}:
            own, lines = (
                [row for row in rows if (row["obligor_id"], row["default_date"]) == (obligor, date)]
                for rows in (self.episodes, self.observations)
            )
            lines = [
                row
                for row in lines
                if row["months_to_default"] == self.policy.leq.horizon_months
                and not self.in_default(row["facility_id"], row["reference_date"])
            ]
            ead = sum(e["ead"] for e in own)
            undrawn = sum(row["credit_limit"] - row["drawn"] for row in lines)
            yield {
                "obligor_id": obligor,
                "default_date": date,
                "ead": ead,
                "lgd": max(sum(e["ead"] * e["lgd_raw"] for e in own if e["ead"]) / ead, 0)
                if ead
                else None,
                "leq": sum(row["ead"] - row["drawn"] for row in lines) / undrawn
                if undrawn > 0
                else None,
                "cured": all(e["cured"] for e in own),
                "complete": all(e["complete"] for e in own),
            }

    def default_counts(self):
        counts = defaultdict(lambda: [0, 0])
        for name, rows in self.rows.items():
            for row in [] if name in self.rejected else rows[1:]:
                new = any(e["default_date"] == row["date"] for e in self.by_facility[name])
                cell = counts[self.facilities[name]["segment"], row["date"]]
                cell[0] += new or not self.in_default(name, row["date"])
                cell[1] += new
        for (segment, month), (performing, defaults) in counts.items():
            yield {
                "segment": segment,
                "month": month,
                "performing": performing,
                "defaults": defaults,
            }

    def roll_counts(self):
        def band(row):
            return max(d for d in (0, 1, 30, 60, 90, 120, 150, 180) if d <= row["days_past_due"])

        counts = defaultdict(int)
        for name, rows in self.rows.items():
            for before, row in [] if name in self.rejected else pairwise(rows):
                if any(e["default_date"] == row["date"] for e in self.by_facility[name]):
                    move = "default", None
                elif self.in_default(name, row["date"]):
                    continue
                elif row["status"] in ("written_off", "closed"):
                    move = "closed", None
                else:
                    move = "performing", band(row)
                counts[self.facilities[name]["segment"], row["date"], band(before), *move] += 1
        names = ["segment", "month", "from_days", "outcome", "to_days", "n"]
        return [dict(zip(names, [*key, n], strict=True)) for key, n in counts.items()]

    def live_book(self, month):
        for name, rows in self.rows.items():
            if (
                rows
                and rows[-1]["date"] == month
                and rows[-1]["status"] not in ("written_off", "closed")
            ):
                yield {
                    "facility_id": name,
                    "drawn": rows[-1]["drawn"],
                    "credit_limit": rows[-1]["credit_limit"] or None,
                    "in_default": any(e["outcome"] == "open" for e in self.by_facility[name]),
                }


EPISODE_COLUMNS = [
    *["facility_id", "default_date", "obligor_id", "segment", "end_date", "outcome"],
    *["cured", "complete", "ead", "lgd_raw", "lgd", "excluded"],
]


def assert_same_rows(actual, expected, key, columns=None):
    """`actual` (a frame) holds just the `expected` rows (dicts), in any order."""
    expected = list(expected)
    assert len(actual) == len(expected)

    def plain(value):
        if pd.isna(value):
            return None
        return value.date() if isinstance(value, pd.Timestamp) else value

    found = {tuple(plain(row[k]) for k in key): row for row in actual.to_dict("records")}
    for row in expected:
        other = found[tuple(row[k] for k in key)]
        for column in columns or row:
            want, got = row[column], plain(other[column])
            if isinstance(want, float) and got is not None:
                assert math.isclose(got, want, rel_tol=1e-11, abs_tol=1e-11), (column, row, other)
            else:
                assert got == want, (column, row, other)
