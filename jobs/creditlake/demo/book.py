"""A synthetic book: three banks, three products, eight years and a recession.

Each facility's arrears follow a Markov chain whose odds depend on its borrower's quality and on
the economy. Nothing here is calibrated to a real bank.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats = NDArray[np.float64]

MONTHS = pd.date_range("2017-01-31", "2024-12-31", freq="ME")
REGIONS = ("Centre", "Coast", "Islands", "North")
SECTORS = ("construction", "retail", "services")
GRADES = ("A", "B", "C", "D", "E")


@dataclass(frozen=True)
class Product:
    share: float
    size: float
    rate: float
    term_months: int
    slips: float
    """The monthly chance that an average borrower misses a payment."""


PRODUCTS = {
    "mortgage": Product(0.3, 130_000, 0.03, 300, 0.011),
    "consumer": Product(0.35, 11_000, 0.085, 84, 0.024),
    "credit_line": Product(0.35, 8_000, 0.13, 0, 0.022),
}


def stress(months: pd.DatetimeIndex = MONTHS) -> Floats:
    """Zero in ordinary times, and one at the bottom of the recession of 2020 and 2021."""
    distance = (months - pd.Timestamp("2020-11-30")).days.to_numpy() / 270
    return np.asarray(np.exp(-(distance**2)))


def simulate_bank(seed: int, count: int, riskiness: float = 1) -> dict[str, pd.DataFrame]:
    """The `facilities`, `balances` and `cashflows` of a bank with `count` facilities."""
    rng = np.random.default_rng(seed)
    loans = _originate(rng, count)
    balances, flows = _live_through(rng, loans, riskiness)
    hidden = ["start", "amount", "quality", "term_months", "slips", "obligor"]
    return {"facilities": loans.drop(columns=hidden), "balances": balances, "cashflows": flows}


def _originate(rng: np.random.Generator, count: int) -> pd.DataFrame:
    segment = rng.choice(list(PRODUCTS), count, p=[p.share for p in PRODUCTS.values()])
    terms = pd.DataFrame([PRODUCTS[name] for name in segment])
    obligor = np.cumsum(rng.random(count) < 0.8)
    quality = rng.normal(size=count + 1)[obligor]
    start = np.maximum(rng.integers(-len(MONTHS), len(MONTHS) - 3, count), 0)
    origination = MONTHS[start]
    maturity = (origination.to_period("M") + terms["term_months"].to_numpy()).to_timestamp("M")
    is_mortgage = segment == "mortgage"
    return pd.DataFrame(
        {
            "facility_id": [f"F{number:07}" for number in range(count)],
            "obligor_id": [f"{number:07}" for number in obligor],
            "segment": segment,
            "origination_date": origination,
            "maturity_date": maturity.where(segment != "credit_line"),
            "interest_rate": (terms["rate"] * np.exp(-0.15 * quality)).round(4),
            "currency": "EUR",
            "sector": rng.choice(SECTORS, count + 1)[obligor],
            "region": rng.choice(REGIONS, count + 1)[obligor],
            "ltv": np.where(is_mortgage, rng.uniform(0.45, 1.05, count).round(2), np.nan),
            "credit_score": (680 + 55 * quality + rng.normal(0, 20, count)).round().astype(int),
            "income": (32_000 * np.exp(0.2 * quality + rng.normal(0, 0.3, count))).round(-2),
            "start": start,
            "amount": (terms["size"] * rng.lognormal(-0.1, 0.45, count)).round(-2),
            "quality": quality,
            "term_months": terms["term_months"],
            "slips": terms["slips"],
            "obligor": obligor,
        }
    )


def _live_through(
    rng: np.random.Generator, loans: pd.DataFrame, riskiness: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    count = len(loans)
    ids, amount, start, obligor = (
        loans[name].to_numpy() for name in ("facility_id", "amount", "start", "obligor")
    )
    is_line = (loans["segment"] == "credit_line").to_numpy()
    instalment = amount / np.where(is_line, 25, loans["term_months"])
    usual_use, appetite = rng.beta(2, 3, count), rng.beta(1, 2, count)
    drawn = np.where(is_line, amount * usual_use, amount)
    workout_months = np.where(loans["ltv"].notna(), 14, 8) + rng.integers(0, 10, count)
    quality, late, gone = loans["quality"].to_numpy(), np.zeros(count, int), np.zeros(count, bool)
    balances, flows = [], []
    for index, (month, strain) in enumerate(zip(MONTHS, stress(), strict=True)):
        live = (start <= index) & ~gone
        moves = live & (start < index)
        quality = 0.99 * quality + 0.14 * rng.normal(size=count + 1)[obligor]
        slips = riskiness * loans["slips"].to_numpy() * np.exp(0.95 * strain - 0.7 * quality - 0.3)
        catches_up = np.where(late >= 3, 0.05, 0.45) * (1 - 0.3 * strain)
        luck = rng.random(count)
        misses = moves & np.where(late == 0, luck < slips, luck > catches_up)
        was_in_default, owed = moves & (late >= 3), drawn
        late = np.where(misses, late + 1, 0)

        wanted = np.where(
            misses, owed + appetite * (amount - owed) * (late <= 3), amount * usual_use
        )
        wobble = amount * rng.normal(0, 0.03, count) * ~misses
        on_line = np.clip(
            owed + np.where(misses, 1, 0.3) * (wanted - owed) + wobble, 0, 1.02 * amount
        )
        on_loan = np.where(misses, owed, np.maximum(owed - instalment, 0))
        collected = was_in_default & misses & (rng.random(count) < 0.25)
        drawn = np.where(is_line, on_line, on_loan) * (1 - 0.12 * rng.random(count) * collected)
        prepays = moves & (rng.random(count) < np.where(was_in_default, 0.012, 0.003 * ~misses))
        drawn = np.where(prepays, 0, np.where(moves, drawn, owed)).round(2)
        closed = prepays | (moves & ~is_line & (drawn < 1))
        written_off = moves & ~closed & (late >= workout_months)
        gone |= closed | written_off

        house = (
            amount
            / loans["ltv"].to_numpy()
            * (0.52 - 0.15 * strain)
            * rng.lognormal(0, 0.15, count)
        )
        sold = np.where(np.isnan(house), drawn * rng.beta(1, 6, count), 0) * (luck < 0.7)
        payments = {
            "recovery": (np.maximum(owed - drawn, 0) + sold * written_off) * was_in_default,
            "drawing": np.maximum(drawn - owed, 0) * was_in_default,
            "foreclosure": np.minimum(np.nan_to_num(house), drawn) * written_off,
            "cost": drawn * rng.uniform(0.01, 0.05, count) * (written_off & (luck > 0.3)),
        }
        for kind, paid in payments.items():
            rows = {"facility_id": ids, "date": month, "kind": kind, "amount": paid.round(2)}
            flows.append(_kept(rows, paid >= 0.01))
        status = np.select(
            [closed, written_off, late == 2], ["closed", "written_off", "watch"], "normal"
        )
        grade = np.digitize(late.clip(0, 2) - quality, [-0.9, -0.2, 0.5, 1.3])
        rows = {
            "facility_id": ids,
            "date": month,
            "drawn": drawn,
            "days_past_due": 30 * late * ~closed,
            "credit_limit": np.where(is_line, amount, np.nan),
            "past_due_amount": np.minimum(late * instalment, drawn).round(2),
            "rating": np.array(GRADES)[grade],
            "status": status,
        }
        balances.append(_kept(rows, live))
    return _stacked(balances), _stacked(flows)


def _kept(rows: dict[str, Any], where: NDArray[np.bool_]) -> dict[str, NDArray[Any]]:
    rows = rows | {"date": rows["date"].as_unit("ns").to_datetime64()}
    return {name: np.broadcast_to(values, len(where))[where] for name, values in rows.items()}


def _stacked(parts: list[dict[str, NDArray[Any]]]) -> pd.DataFrame:
    return pd.DataFrame({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})
