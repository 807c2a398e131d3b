"""What is measured of a delivered table as a whole, each with its limit."""

from __future__ import annotations

import datetime as dt
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from creditchecks import Refers
from creditlake.pipeline.ingest.checking.checked_rows import accepted_rows
from creditlake.pipeline.ingest.checking.delivery import Delivery, Load, month_end
from creditlake.pipeline.ingest.settings import Settings
from creditlake.pipeline.ingest.sources.headers import header_key
from creditlake.pipeline.ingest.tables.history import BALANCES, CASHFLOWS, DEFAULTS, FACILITIES
from creditlake.runtime.run import Run

_MAX_LOST = 0.1
_MAX_ECHOES = 0.001
_FEWEST_TO_COMPARE = 20


@dataclass(frozen=True)
class Measure:
    rule: str
    code: str
    value: float
    limit: float
    message: str
    severity: Literal["refuse", "warn"] = "warn"


def measures(
    run: Run[Settings], delivery: Delivery, load: Load, everywhere: Sequence[Load]
) -> Iterator[Measure]:
    yield from _quarantine(load)
    yield from _reading(load)
    yield from _margins(load)
    yield from _similar_labels(load, everywhere)
    yield from _row_counts(load, run.conf.quality.max_row_change)
    if load.terms.input.period:
        yield from _dated_rows(load)
    if load.terms.input.is_panel:
        yield from _missing_months(load)
    if load.adds and load.terms.input.period:
        yield from _restatement(load)
    if any(tally.styles.signed for tally in load.tallies.values()):
        yield from _signs(run, delivery.tables[FACILITIES.name], load)
    if load.drops_keys:
        yield from _orphans(run, delivery, load)


def _quarantine(load: Load) -> Iterator[Measure]:
    terms, share = load.terms, load.held / max(load.sent, 1)
    rejecting = {rule.reason for rule in terms.rules if rule.severity == "reject"}
    failures = sum((tally.failures for tally in load.tallies.values()), Counter[str]())
    commonest = [f"{why} ({n:,})" for why, n in failures.most_common() if why in rejecting][:3]
    text = f"{load.held:,} of {load.sent:,} rows ({share:.2%}) went to quarantine"
    reasons, limit = "; ".join(commonest), terms.settings.max_rejected or 0
    message = f"{text}, past max_rejected of {limit:g}: {reasons}."
    yield Measure("too many rows are rejected", "quality_gate", share, limit, message, "refuse")
    yield Measure("rows are rejected", "rows_quarantined", load.held, 0, f"{text}: {reasons}.")


def _reading(load: Load) -> Iterator[Measure]:
    where = load.terms.where
    ignored = list(dict.fromkeys(name for file in load.files for name in file.layout.ignored))
    message = (
        f"the columns {', '.join(ignored[:20])} are not read. Map any that matters in "
        f"{where}.columns, and list the others in {where}.ignore."
    )
    yield Measure("a column is not read", "ignored_columns", len(ignored), 0, message)
    if remarks := [remark for file in load.files for remark in file.layout.remarks]:
        message = " ".join(remarks[:8])
        yield Measure("a sheet is no plain table", "workbook_layout", len(remarks), 0, message)
    if assumed := list(dict.fromkeys(load.assumptions)):
        yield Measure(
            "a format is assumed", "assumed_format", len(assumed), 0, " ".join(assumed[:3])
        )


def skipped_rows(load: Load) -> list[str]:
    return [
        f"in {piece.file.name}, {note}, was skipped."
        for piece, tally in load.tallies.items()
        for note in tally.skipped
    ]


def _margins(load: Load) -> Iterator[Measure]:
    if notes := skipped_rows(load):
        yield Measure("a row is no data", "rows_skipped", len(notes), 0, " ".join(notes[:5]))
    for file, tallies in load.by_file().items():
        for name, stated in (item for tally in tallies for item in tally.totals.items()):
            rule, added = (
                f"{name} in {file.name} misses its total",
                sum(t.sums[name] for t in tallies),
            )
            if math.isnan(added):
                message = f"the total of {name} in {file.name} is unchecked: a row is unreadable."
                yield Measure(rule, "total_unchecked", 1, 0, message)
                continue
            # A total may be rounded to a whole, and be of amounts that were then rounded to cents.
            rounding = 0.5 + 0.01 * math.sqrt(sum(tally.sent for tally in tallies))
            slack = rounding * abs(load.terms.column(name).scale) + 1e-12 * abs(stated)
            message = (
                f"{name} adds up to {added:,.2f} in {file.name}, but its foot says {stated:,.2f}. "
                "Check that the file is whole, and holds no subtotals."
            )
            yield Measure(rule, "total_differs", abs(added - stated), slack, message, "refuse")


def _similar_labels(load: Load, everywhere: Sequence[Load]) -> Iterator[Measure]:
    """`Cards` beside `cards`, in this bank or in one delivered with it, would split a segment."""
    for column in load.terms.input.labels:
        spellings = defaultdict(set)
        for other in (other for other in everywhere if other.terms.name == load.terms.name):
            for label in other.labels(column):
                spellings[header_key(label)].add(label)
        own = {header_key(label) for label in load.labels(column)}
        alike = sorted(sorted(spellings[key]) for key in own if len(spellings[key]) > 1)
        examples = _some([" and ".join(map(repr, labels)) for labels in alike])
        message = (
            f"{column} has the values {examples}, which count as different. If they are one, map "
            f"them in {load.terms.where}.columns.{column}.codes."
        )
        yield Measure(f"{column} has two spellings", "similar_labels", len(alike), 0, message)


def _some(names: list[str]) -> str:
    return ", ".join(names[:6]) + f" and {len(names) - 6} more" * (len(names) > 6)


def _by_month(days: Counter[dt.date]) -> Counter[dt.date]:
    months: Counter[dt.date] = Counter()
    for day, rows in days.items():
        months[month_end(day)] += rows
    return months


def _months_after(load: Load) -> dict[dt.date, int]:
    """The rows of each month once the delivery is stored."""
    months = {**(_by_month(load.stored_days) if load.adds else {}), **_by_month(load.days())}
    return dict(sorted(months.items()))


def _row_counts(load: Load, limit: float) -> Iterator[Measure]:
    remedy = "Check that the files are whole, and hold nothing twice."
    before, now = load.stored_rows, load.sent - load.held
    if not load.adds and before:
        message = f"{now:,} rows replace {before:,}. {remedy}"
        yield Measure("the row count jumps", "row_count", abs(now / before - 1), limit, message)
    elif not load.adds:
        yield Measure("there is no row", "row_count", not load.sent, 0, f"it has no row. {remedy}")
    months = list(_months_after(load).items()) if load.terms.input.is_panel else []
    if len(months) > 1 and max(months[-2][1], months[-1][1]) >= _FEWEST_TO_COMPARE:
        (_, before), (last, now) = months[-2:]
        message = f"{last:%Y-%m} has {now:,} rows, after {before:,} the month before. {remedy}"
        change = abs(now / before - 1)
        yield Measure("the last month's row count jumps", "row_count", change, limit, message)


def _dated_rows(load: Load) -> Iterator[Measure]:
    horizon = dt.date.today() + dt.timedelta(days=366)
    later = {day: rows for day, rows in load.days().items() if day > horizon}
    message = (
        f"{sum(later.values()):,} rows are dated more than a year from now, up to "
        f"{max(later, default=None)}. If they were misread, set {load.terms.where}.date_format."
    )
    yield Measure("a date lies far ahead", "future_dates", sum(later.values()), 0, message)
    if not load.terms.input.table.key and len(load.files) > 1:
        message = (
            f"{load.echoes:,} payments have the facility, date and amount of one in another file, "
            "and both count. If one file corrects another, remove the older one."
        )
        share = load.echoes / max(load.sent, 1)
        yield Measure("files overlap", "files_overlap", share, _MAX_ECHOES, message)


def _missing_months(load: Load) -> Iterator[Measure]:
    numbers = {month.year * 12 + month.month - 1 for month in _months_after(load)}
    span = range(min(numbers), max(numbers)) if numbers else ()
    missing = [f"{n // 12}-{n % 12 + 1:02}" for n in span if n not in numbers]
    remedy = "A gap can hide a default, and restarts a probation. Send the missing rows."
    message = f"there is no row for {_some(missing)}. {remedy}"
    yield Measure("a month is missing", "missing_month", len(missing), 0, message)
    count, examples = load.gaps
    who = "1 facility skips" if count == 1 else f"{count:,} facilities skip"
    message = f"{who} a month, such as {', '.join(examples)}. {remedy}"
    yield Measure("a facility skips a month", "missing_month", count, 0, message)


def _restatement(load: Load) -> Iterator[Measure]:
    """A few late rows, or half a month, must not take the place of the whole month."""
    stored, sent = _by_month(load.stored_days), _by_month(load.days())
    short = _by_month(load.stored_days - load.days())
    months = sorted(stored.keys() & sent.keys())
    if not months:
        return
    where, worst = load.terms.where, max(months, key=lambda month: short[month] / stored[month])
    if not load.terms.settings.allow_shrinking:
        message = (
            f"the delivery would replace {worst:%Y-%m}, and lacks {short[worst]:,} of its "
            f"{stored[worst]:,} stored rows. Send that month whole, or if it has shrunk set "
            f"{where}.allow_shrinking."
        )
        lost = max(short[worst] - load.held, 0) / stored[worst]
        yield Measure("a month shrinks", "month_shrinks", lost, _MAX_LOST, message, "refuse")
    now, before = (sum(rows[month] for month in months) for rows in (sent, stored))
    listed = _some([f"{month:%Y-%m}" for month in months])
    message = f"{now:,} rows replace the {before:,} stored for {listed}."
    yield Measure("a month is restated", "month_restated", len(months), 0, message)


def _signs(run: Run[Settings], facilities: Load, load: Load) -> Iterator[Measure]:
    """An amount marked as the lake's currency would be converted as if it were its facility's."""
    from pyspark.sql import functions as F

    others, terms = facilities.terms.other_currencies, load.terms
    listed = [accepted_rows(run, [facilities]).frame()] if others and facilities.files else []
    if others and facilities.stays:
        listed.append(run.lake.read(FACILITIES, {"bank_id": [terms.bank]}))
    signed = sorted({name for tally in load.tallies.values() for name in tally.styles.signed})
    for rows in listed if terms.input.table in (BALANCES, CASHFLOWS, DEFAULTS) else ():
        foreign = rows.where(F.col("currency").isin(*others)).select("facility_id", "currency")
        sent = foreign.join(
            accepted_rows(run, [load]).frame().select("facility_id"), "facility_id", "semi"
        )
        for name, currency in sent.orderBy("facility_id").limit(1).collect():
            message = (
                f"amounts of {', '.join(signed)} are marked as {terms.currency}, but some "
                f"facilities are in another currency, such as {name} in {currency}. Send each "
                "facility's amounts in its own, as bare numbers."
            )
            yield Measure("amounts have a sign", "currency_sign", 1, 0, message, "refuse")
            return


def _orphans(run: Run[Settings], delivery: Delivery, parent: Load) -> Iterator[Measure]:
    """Dropping the loans that have ended would drop their defaults from every estimate."""
    from pyspark.sql import functions as F

    own, name = {"bank_id": [delivery.bank]}, parent.terms.name
    sent = accepted_rows(run, [parent], with_held=True).frame()
    before = run.lake.read(parent.terms.input.table, own)
    for child in (load for load in delivery.tables.values() if load.stays):
        for rule in (rule for rule in child.terms.rules_of(Refers) if rule.table == name):
            key = F.col(rule.target).alias(rule.column)
            dropped = before.select(key).join(sent.select(key), rule.column, "anti")
            rows = run.lake.read(child.terms.input.table, own)
            if child.files and (period := child.terms.input.period):
                rows = rows.where(~F.last_day(period).isin(list(child.months)))
            orphans = rows.join(dropped, rule.column, "semi")
            count, example = orphans.agg(F.count("*"), F.min(rule.column)).collect()[0]
            message = (
                f"{count:,} stored rows of {child.terms.name} refer to rows that it no longer "
                f"has, such as {example}. Send those too, or set {parent.terms.where}.mode to add."
            )
            rule_name = f"stored {child.terms.name} lose their {rule.column}"
            yield Measure(rule_name, "orphans", count, 0, message, "refuse")
