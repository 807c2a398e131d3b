"""The demo's secured loans, and the market data that one bank sends for all three."""

import numpy as np
import pandas as pd

from creditcore.curves import NelsonSiegel, coupon_bonds
from creditlake.demo.book import MONTHS, REGIONS, stress
from creditlake.demo.plan import Demo

_TODAY = MONTHS[-1]
_CURVE = NelsonSiegel((0.034, -0.006, -0.018), (2.2,))
_MORTGAGES = 20


def add_valuation(demo: Demo) -> None:
    rng, (first, *_) = np.random.default_rng(7), demo.banks
    for tables in demo.banks.values():
        tables["loans"], tables["collateral"] = _mortgages(rng, tables)
    market = demo.banks[first]
    for name, rows in zip(("loans", "collateral"), _corporate_loans(), strict=True):
        market[name] = pd.concat([market[name], rows], ignore_index=True)
    market |= {"bonds": _bonds(rng), "price_indices": _house_prices(rng), **_swaps()}
    demo.settings["valuation"] = {
        "methods": ["cash_flow", "closed_form", "longstaff_schwartz", "tree"],
        "market": first,
        "discount_curve": "government",
        "rate_volatility": 0.007,
        "curves": {"method": "nelson_siegel"},
        "credit": {
            "ratings": {"A": 0.004, "B": 0.01, "C": 0.025, "D": 0.06, "E": 0.15},
            "simulated_defaults": 200,
        },
        "collateral": {
            "carry": 0.035,
            "specific_volatility": 0.08,
            "local_volatility": {
                "land": {"years": [0, 3], "levels": [0.7, 1.3], "factors": [[1.6, 1], [1, 0.7]]}
            },
        },
        "loans": {
            "prepayment_rate": 0.05,
            "prepayment_fee": 0.01,
            "penalty_rate": 0.02,
            "enforcement_cost": 0.15,
            "enforcement_years": 1.5,
            "recourse": 0.2,
        },
        "options": {"segments": ["corporate"], "paths": 2000, "steps": 300},
    }


def _mortgages(
    rng: np.random.Generator, tables: dict[str, pd.DataFrame]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Some of the live mortgages of the monthly book."""
    balances = tables["balances"]
    live = balances[(balances["date"] == _TODAY) & balances["status"].isin(["normal", "watch"])]
    rows = tables["facilities"].query("segment == 'mortgage'").merge(live, on="facility_id")
    rows = rows.head(_MORTGAGES)
    floats = rng.random(len(rows)) < 0.5
    loans = rows[["maturity_date", "interest_rate", "segment", "rating"]].assign(
        loan_id=rows["facility_id"],
        balance=rows["drawn"],
        repayment="annuity",
        payments_per_year=12,
        status=np.where(rows["days_past_due"] >= 90, "non_performing", "performing"),
        spread=np.where(floats, 0.009, np.nan),
        index_curve=np.where(floats, "interbank", ""),
        rate_floor=np.where(floats, 0.02, np.nan),
    )
    first_balances = balances.groupby("facility_id")["drawn"].first()
    homes = {
        "collateral_id": "H" + rows["facility_id"].str[1:],
        "loan_id": rows["facility_id"],
        "value": (rows["facility_id"].map(first_balances) / rows["ltv"]).round(-2),
        "appraisal_date": rows["origination_date"],
        "region": rows["region"],
        "kind": "home",
    }
    return loans, pd.DataFrame(homes)


def _corporate_loans() -> tuple[pd.DataFrame, pd.DataFrame]:
    loans = {
        "loan_id": ["C1", "C2", "C3", "C4"],
        "balance": [2_000_000, 1_200_000, 900_000, 750_000],
        "maturity_date": pd.to_datetime(["2029-12-31", "2027-06-30", "2032-12-31", "2023-12-31"]),
        "interest_rate": [0.045, 0.07, 0.05, 0.055],
        "repayment": ["bullet", "rolled_up", "constant_principal", "bullet"],
        "payments_per_year": [2, 4, 4, 4],
        "status": ["performing"] * 3 + ["non_performing"],
        "issuer": ["Harbour Hotels", None, "Northern Mills", None],
        "rating": [None, "D", None, None],
        "segment": "corporate",
    }
    assets = {
        "collateral_id": ["P1", "P2", "P3", "P4", "P5"],
        "loan_id": ["C1", "C1", "C2", "C3", "C4"],
        "value": [2_100_000, 1_300_000, 2_000_000, 1_100_000, 800_000],
        "region": ["Coast", "Islands", "Centre", "North", "Centre"],
        "kind": ["hotel", "hotel", "land", "factory", "office"],
        "volatility": [0.16, 0.18, 0.22, 0.2, None],
        "carry": [0.05, 0.05, -0.01, None, None],
        "senior_claims": [0, 150_000, 0, 0, 40_000],
    }
    return pd.DataFrame(loans), pd.DataFrame(assets)


def _bonds(rng: np.random.Generator) -> pd.DataFrame:
    """Government bonds near a known curve, and two of a risky issuer."""
    years = np.array([0.5, 1, 1.5, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 3, 8])
    risky = np.arange(len(years)) >= len(years) - 2
    maturity = _TODAY + pd.to_timedelta(
        np.round(365 * years) + rng.integers(0, 60, len(years)), "D"
    )
    coupon = rng.integers(2, 18, len(years)) / 400
    flows = coupon_bonds(maturity, coupon, price=100, valued_on=_TODAY.date())
    price = np.where(risky, flows.prices_on(_CURVE.shifted(0.025)), flows.prices_on(_CURVE))
    return pd.DataFrame(
        {
            "bond_id": [f"B{number:02}" for number in range(len(years))],
            "date": _TODAY,
            "curve": np.where(risky, "", "government"),
            "issuer": np.where(risky, "Northern Mills", ""),
            "maturity_date": maturity,
            "coupon": coupon,
            "price": (price + rng.normal(0, 0.015, len(years)) * years).round(3),
        }
    )


def _swaps() -> dict[str, pd.DataFrame]:
    years = np.array([1, 3, 5, 10, 30])
    rates = (_CURVE.zero_rate(years) + 0.002).round(5)
    spreads = {"years": years[:4], "spread": [0.009, 0.014, 0.018, 0.021]}
    return {
        "yields": pd.DataFrame(
            {"curve": "interbank", "date": _TODAY, "years": years, "rate": rates}
        ),
        "cds_quotes": pd.DataFrame({"issuer": "Harbour Hotels", "date": _TODAY, **spreads}),
    }


def _house_prices(rng: np.random.Generator) -> pd.DataFrame:
    """Twenty years in which prices fall, and vary more, in each of two recessions."""
    quarters = pd.date_range(end=_TODAY, periods=80, freq="QE")
    strain = stress(quarters) + stress(quarters + pd.DateOffset(years=11))
    parts = []
    for region, deviation in zip(REGIONS, (0.016, 0.023, 0.03, 0.019), strict=True):
        returns = 0.009 - 0.03 * strain + rng.normal(0, deviation, 80) * (1 + 1.5 * strain)
        levels = (1500 * np.exp(returns.cumsum())).round(1)
        parts.append(pd.DataFrame({"region": region, "date": quarters, "value": levels}))
    return pd.concat(parts, ignore_index=True)
