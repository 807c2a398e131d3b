"""The first UDF: from the digest of some obligors to their episodes' dates, counts and live book.

It also says which balances the amounts of those episodes need.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from creditcore.defaults import DefaultDefinition, find_episodes
from creditlake.pipeline.ingest.tables.history import BALANCES
from creditlake.pipeline.realised.buckets import part
from creditlake.pipeline.realised.panel import (
    FACILITY,
    NEVER,
    OBLIGOR,
    Flags,
    Ints,
    Panel,
    among,
    beside,
    highest_bit,
    month_ends,
    months_of,
    numbered,
)
from creditlake.pipeline.realised.rolls import MOVES, moves
from creditlake.pipeline.realised.settings import LeqPolicy

LISTED = ["obligor_id", "segment", "sector", "counterparty_id", "interest_rate"]
REGISTERED = ["default_date", "end_date", "outcome", "ead", "balance_date"]
SEEN = ["drawn", "credit_limit", "status", "days_past_due", "rating"]

_LABELS = "bank_id string, facility_id string, obligor_id string, segment string"
_SEEN = "drawn double, credit_limit double, status string, days_past_due long, rating string"
PARTS = {
    "episodes": f"{_LABELS}, default_date date, end_date date, outcome string, ead double, "
    "balance_date date, already_in_default boolean, definition long, registered boolean, "
    "rejected_rows boolean, interest_rate double",
    "seen": f"{_LABELS}, date date, {_SEEN}",
    "missing": f"{_LABELS}, block long, months long",
    "live": f"{_LABELS}, sector string, counterparty_id string, in_default boolean, {_SEEN}",
    "moves": MOVES,
    "banks": "bank_id string, last_month long, unknown long, defaulted_rows long, "
    "missing long, missing_from long",
}
"""An episode's `cure_balance` is that of its `balance_date`, and a detected one has no `ead` yet.

Of the balances that they need, the digest has those `seen`. The `missing` ones are bits.
"""

_STATUSES = ["normal", "watch", "forborne", "unlikely_to_pay", "written_off", "closed"]


def least_overdue_days(definitions: list[DefaultDefinition]) -> int:
    """From which arrears count under any of them."""
    days = (min(d.days_past_due, d.refinancing_days_past_due or NEVER) for d in definitions)
    return min(days)


@dataclass(frozen=True)
class Dating:
    definitions: list[DefaultDefinition]
    """The policy's own is the first."""

    leq: LeqPolicy
    registered_banks: list[str]

    def __call__(self, rows: pa.Table) -> dict[str, Any]:
        listed = part(rows, "facilities", *FACILITY, *LISTED)
        digest = [*BALANCES.names, "block", "reported", "limited", "kept", "is_last"]
        digest += {"exchange_rate"} & set(rows.column_names)
        given = [listed, part(rows, "digest", *digest), part(rows, "rejected", *FACILITY)]
        if self.registered_banks:
            given.append(part(rows, "register", *FACILITY, *REGISTERED))
        _, of_digest, of_rejected, *of_register = numbered(FACILITY, *given)
        is_bits = given[1]["block"].is_valid().to_numpy()
        is_copy, is_last = given[1]["kept"].to_numpy() & ~is_bits, given[1]["is_last"].to_numpy()
        bits = given[1].select([*FACILITY, "block", "reported", "limited"]).filter(is_bits)
        copies = given[1].drop_columns(FACILITY).filter(is_copy)
        panel = Panel.of(listed, bits, of_digest[is_bits], copies, of_digest[is_copy])
        rejected = np.isin(np.arange(len(listed)), of_rejected)

        (obligor,) = numbered(OBLIGOR, listed)
        found = self._detected(panel, obligor)
        if of_register:
            found.append(_from_register(given[-1], of_register[0], len(listed)))
        episodes = _with_months(pd.concat([f for f in found if len(f)] or found[:1]))
        facility = episodes["facility"].to_numpy()
        own = episodes[episodes["definition"] <= 0]
        seen, missing = self._needed(panel, obligor, episodes, own)
        sent = pa.concat_tables([t.select(["bank_id"]) for t in (bits, *given[3:])])
        return {
            "episodes": beside(
                panel.labels(facility, "interest_rate"),
                rejected_rows=rejected[facility],
                **{name: pa.array(episodes[name], from_pandas=True) for name in episodes},
            ),
            "seen": seen,
            "missing": _as_bits(panel, missing),
            "live": _live(panel, given[1].filter(is_last), of_digest[is_last], own),
            "moves": moves(panel, own, rejected),
            "banks": _banks(
                panel,
                bits,
                sent,
                np.concatenate([of_digest[is_bits], *of_register]),
                facility,
                missing,
            ),
        }

    def _detected(self, panel: Panel, obligor: Ints) -> list[pd.DataFrame]:
        """Nothing before an obligor's first possible trigger matters, but which rows are first."""
        copies, copied = panel.copies, np.flatnonzero(panel.copy >= 0)
        statuses = sorted({status for rule in self.definitions for status in rule.statuses})
        is_overdue = copies["days_past_due"].to_numpy() >= least_overdue_days(self.definitions)
        triggers = copied[(is_overdue | among(copies["status"], statuses))[panel.copy[copied]]]
        since = np.full(len(obligor), NEVER)
        np.minimum.at(since, obligor[panel.facility(triggers)], panel.month(triggers))
        since = since[obligor]
        is_detected = ~among(panel.facilities["bank_id"], self.registered_banks)
        suspects = np.flatnonzero((since < NEVER) & is_detected & (np.diff(panel.starts) > 0))
        matters = panel.between(suspects, since[suspects], np.full(len(suspects), NEVER))
        matters[panel.starts[suspects]] = True
        rows = np.flatnonzero(matters)

        status = pc.index_in(copies["status"], pa.array(_STATUSES)).fill_null(0).to_numpy()
        amounts = {"past_due_amount", "exchange_rate"} & set(copies.column_names)
        history = pd.DataFrame(
            {
                "facility_id": panel.facility(rows),
                "obligor_id": obligor[panel.facility(rows)],
                "date": month_ends(panel.month(rows)).astype("datetime64[s]"),
                "status": pd.Categorical.from_codes(
                    np.append(status, 0)[panel.copy[rows]], _STATUSES
                ),
                **{name: panel.values(name, rows, 0) for name in ("drawn", "days_past_due")},
                **{name: panel.values(name, rows, np.nan) for name in amounts},
            }
        )
        found = []
        for number, definition in enumerate(self.definitions):
            own = find_episodes(history, definition).rename(columns={"facility_id": "facility"})
            cured_on = own["end_date"].where(own["outcome"] == "cured")
            own = own.assign(ead=np.nan, balance_date=cured_on, definition=number, registered=False)
            found.append(own.drop(columns=["obligor_id", "cure_balance"]))
        return found

    def _needed(
        self, panel: Panel, obligor: Ints, episodes: pd.DataFrame, own: pd.DataFrame
    ) -> tuple[pa.Table, Ints]:
        """The balances that the amounts need: those at hand, and the rows of the others."""
        lines = own[["facility", "began"]]
        if self.leq.chain_months is not None:  # any of the obligor's may have gone before
            owners = pd.DataFrame({"facility": np.arange(len(obligor)), "obligor": obligor})
            defaults = pd.DataFrame({"obligor": obligor[own["facility"]], "began": own["began"]})
            lines = defaults.drop_duplicates().merge(owners, on="obligor")
        line, began = lines["facility"].to_numpy(), lines["began"].to_numpy()
        needed = panel.between(line, began - self.leq.horizon_months, began) & panel.limited
        detected = episodes[~episodes["registered"]]
        for some, date in ((detected, "default_date"), (episodes, "balance_date")):
            rows = panel.row(some["facility"].to_numpy(), months_of(some[date]))
            needed[rows[rows >= 0]] = True
        is_missing = needed & (panel.copy < 0)
        if self.leq.chain_months is not None:
            needed[_outline(panel, np.unique(line))] = True

        rows = np.flatnonzero(needed & ~is_missing)
        is_copy = panel.copy[rows] >= 0
        seen = panel.copies.select(SEEN).take(pa.array(panel.copy[rows], mask=~is_copy))
        # Of an outline's rows it only matters that they are there, and whether with a limit.
        stand_ins = {"drawn": np.zeros(len(rows)), "credit_limit": 1.0 * panel.limited[rows]}
        values = {name: seen[name] for name in SEEN}
        values |= {name: pc.if_else(is_copy, seen[name], v) for name, v in stand_ins.items()}
        labels = panel.labels(panel.facility(rows))
        return beside(labels, date=month_ends(panel.month(rows)), **values), np.flatnonzero(
            is_missing
        )


def _outline(panel: Panel, lines: Ints) -> Ints:
    """The rows by which lines are chained: the first, the last, and the first with a limit."""
    lines = lines[np.diff(panel.starts)[lines] > 0]
    first, last = panel.starts[lines], panel.starts[lines + 1] - 1
    limited = np.append(np.flatnonzero(panel.limited), len(panel.limited))
    return np.concatenate([first, last, np.minimum(limited[np.searchsorted(limited, first)], last)])


def _from_register(register: pa.Table, facility: Ints, known: int) -> pd.DataFrame:
    rows = register.select(REGISTERED).to_pandas(date_as_object=False)
    rows = rows.astype({name: "datetime64[s]" for name in REGISTERED if name.endswith("date")})
    rows = rows.assign(facility=facility, already_in_default=False, definition=-1, registered=True)
    return rows[facility < known]


def _with_months(episodes: pd.DataFrame) -> pd.DataFrame:
    began, ended = months_of(episodes["default_date"]), months_of(episodes["end_date"])
    # A register may give a cure without its date.
    ended = np.where((ended == NEVER) & (episodes["outcome"] == "cured"), began, ended)
    return episodes.assign(began=began, ended=ended).reset_index(drop=True)


def _as_bits(panel: Panel, rows: Ints) -> pa.Table:
    starts = np.flatnonzero(np.diff(panel.position[rows] >> 6, prepend=-1))
    months = np.bitwise_or.reduceat(1 << (panel.month(rows) & 63), starts)
    labels = panel.labels(panel.facility(rows[starts]))
    return beside(labels, block=panel.month(rows[starts]) >> 6, months=months)


def _live(panel: Panel, last_month: pa.Table, facility: Ints, episodes: pd.DataFrame) -> pa.Table:
    count = len(panel.final)
    is_live: Flags = np.append(panel.final == NEVER, False)[np.minimum(facility, count)]
    # Only a register can call a live facility written off; it is then still in default.
    defaulted = episodes["facility"][episodes["outcome"].isin(["open", "written_off"])]
    rows = last_month.select(SEEN).filter(is_live)
    return beside(
        panel.labels(facility[is_live], "sector", "counterparty_id"),
        in_default=np.isin(facility[is_live], defaulted),
        **{name: rows[name] for name in SEEN},
    )


def _banks(
    panel: Panel, bits: pa.Table, sent: pa.Table, of_sent: Ints, defaulted: Ints, missing: Ints
) -> pa.Table:
    """`sent` has the bank of each row of bits and of the register, and `of_sent` its facility."""
    both = pa.concat_tables([panel.facilities.select(["bank_id"]), sent])
    (bank,), known = numbered(["bank_id"], both), len(panel.facilities)
    banks = both.take(np.unique(bank, return_index=True)[1])

    def over(reduce: np.ufunc, places: Ints, values: Ints | int, start: int) -> Ints:
        found = np.full(len(banks), start)
        reduce.at(found, bank[places], values)
        return found

    last = 64 * bits["block"].to_numpy() + highest_bit(bits["reported"].to_numpy())
    facilities, first = np.unique(of_sent, return_index=True)
    defaulted, lacking = np.unique(defaulted), panel.facility(missing)
    return beside(
        banks,
        last_month=over(np.maximum, known + np.arange(len(bits)), last, -1),
        unknown=over(np.add, known + first[facilities >= known], 1, 0),
        defaulted_rows=over(np.add, defaulted, np.diff(panel.starts)[defaulted] + 1, 0),
        missing=over(np.add, np.unique(lacking), 1, 0),
        missing_from=over(np.minimum, lacking, panel.month(missing), NEVER),
    )
