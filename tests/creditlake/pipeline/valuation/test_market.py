"""Market data from files to result tables. It needs no Spark."""

import datetime as dt
import json

import numpy as np
import pandas as pd
import pytest

from creditlake.errors import ConfigurationError
from creditlake.pipeline.realised.definitions import workout_terms
from creditlake.pipeline.runner import open_lake, run_jobs
from creditlake.runtime.run import Run
from tests.deliveries import Ingested, deliver
from tests.lakes import configure, stored

JOBS = ["ingest", "realised", "parameters", "valuation"]
YIELDS = """curve,date,years,rate,kind
euro,2024-11-29,1,0.09,
euro,2024-12-30,1,-0.004,
euro,2024-12-30,2,0.01,par
euro,2024-12-30,5,0.02,Continuous
euro,2025-01-02,1,0.09,
"""


def ran(folder, banks, **settings):
    conf = configure(folder, banks, **settings)
    run_jobs(conf, JOBS, lambda _: None)
    return conf


def as_it_is(shared, name, **columns):
    return {"files": [str(shared / "reference" / name)], "columns": columns}


def bank_of(folder, **tables):
    (folder / "in").mkdir()
    return {"market": {"path": "in", "tables": tables}}


def test_spanish_house_prices_load_as_they_are(shared, tmp_path):
    spellings = ("Navarra (Comunidad Foral de)", "Navarra (Com. Foral de)")
    prices = as_it_is(
        shared,
        "spain_house_prices.csv",
        region={"from": "Comunidad_Autonoma", "codes": dict.fromkeys(spellings, "Navarra")},
        date="Periodo",
        value="Valor_Tasado_€_m2",
    )
    collateral = {"volatility_method": "garch", "variance_targeting": True, "bands": "terciles"}
    valuation = {"discount_rate": 0.02, "collateral": collateral | {"carry": 0.035}}
    banks = bank_of(tmp_path, price_indices=prices)
    conf = ran(tmp_path, banks, as_of="2017-06-30", valuation=valuation)
    assert len(stored(conf, "price_indices")) == 7043
    rows = stored(conf, "region_values").set_index("region")
    assert len(rows) == 64
    assert set(rows["outcome"]) == {"ok"}
    assert set(rows["garch_outcome"]) <= {"ok", "no_clustering"}
    assert sorted(rows["band"].value_counts()) == [21, 21, 22]
    madrid = rows.loc["Madrid (Comunidad de)"]
    assert round(100 * madrid["volatility"], 3) == 5.116
    assert round(100 * rows.loc["Barcelona", "garch_volatility"], 2) == 4.33
    assert list(rows.loc[["Navarra", "Teruel"], "missing_periods"]) == [0, 4]

    levels = stored(conf, "price_indices", region=madrid.name)["value"][:90]
    slope, now = np.polyfit(np.arange(-89, 1) / 4, levels, 1)
    years, sigma = np.array([1, 3, 5, 10]), madrid["volatility"]
    centre = (
        levels[89] * (1 + slope * years / now) * (1.02 * np.exp(-0.035 - sigma**2 / 2)) ** years
    )
    forwards = stored(conf, "region_forwards", region=madrid.name)
    assert forwards["centre"].to_numpy() == pytest.approx(centre)
    assert madrid["prudent_value"] == pytest.approx(np.mean(centre * np.exp(-sigma * years**0.5)))


def test_the_bunds_load_as_they_are(shared, tmp_path):
    bonds = as_it_is(
        shared,
        "bunds_2010-05-31.csv",
        bond_id="isin",
        date={"value": "2010-05-31"},
        curve={"value": "bund"},
        maturity_date="maturity",
        coupon={"from": "coupon_pct", "scale": 0.01},
        price="dirty_price",
    )
    conf = ran(tmp_path, bank_of(tmp_path, bonds=bonds), as_of="2010-05-31")
    fits = stored(conf, "curve_fits").set_index("method")
    errors = fits["price_rmse"].round(4)
    assert list(errors[["bootstrap", "nelson_siegel", "svensson"]]) == [0, 0.4235, 0.3880]
    assert list(fits.index[fits["selected"]]) == ["bootstrap"]
    assert len(json.loads(fits.loc["svensson", "parameters"])["betas"]) == 4
    bill = stored(conf, "bond_yields", method="svensson", bond_id="DE0001135150").iloc[0]
    assert bill["yield_to_maturity"] == pytest.approx((105.25 / 105.225) ** (365 / 34) - 1)


def test_pfizers_swaps_load_as_they_are(shared, tmp_path):
    common = {"date": {"value": "2024-12-31"}, "years": "tenor_years"}
    usd = {"curve": {"value": "usd"}, "rate": "usd_rate", "kind": {"value": "continuous"}}
    banks = bank_of(
        tmp_path,
        yields=as_it_is(shared, "cds_pfizer.csv", **usd, **common),
        cds_quotes=as_it_is(shared, "cds_pfizer.csv", issuer={"value": "Pfizer"}, **common),
    )
    valuation = {"credit": {"cds_convention": "monthly"}, "curves": {"compare": []}}
    survival = stored(ran(tmp_path, banks, valuation=valuation), "hazard_curves")["survival"]
    published = pd.read_csv(shared / "reference" / "cds_pfizer.csv")["published_survival_pct"]
    assert list((100 * survival).round(2)) == list(published)


@pytest.fixture(scope="module")
def odd(tmp_path_factory):
    folder = tmp_path_factory.mktemp("odd")
    walk = 100 * np.exp(np.random.default_rng(0).normal(0, 0.02, 20).cumsum())
    series = {
        "brief": walk[:3],
        "falling": walk * np.linspace(3, 1, 20),
        "flat": 0 * walk + 5,
        "rebased": walk * np.repeat([1, 0.01], 10),
        "sound": walk,
    }
    indices = pd.concat(
        pd.DataFrame(
            {"region": name, "date": pd.period_range(end="2024Q4", periods=len(levels), freq="Q")}
        ).assign(value=levels)
        for name, levels in series.items()
    )
    swaps = "issuer,date,years,spread\n" + "".join(
        f"{name},{day},{years},{spread}\n"
        for name, day, years, spread in [
            ("steep", "2024-12-31", 1, 0.2),
            ("steep", "2024-12-31", 5, 0.01),
            ("stale", "2024-06-28", 5, 0.012),
        ]
    )
    bond = "bond_id,date,maturity_date,coupon,issuer,yield_to_maturity\n"
    bond += "X,2024-12-31,2025-12-31,0,mill,5%\n"
    deliver(folder, "alpha", {"yields.csv": YIELDS})
    files = {"price_indices.csv": indices.to_csv(index=False), "cds_quotes.csv": swaps}
    deliver(folder, "beta", files | {"bonds.csv": bond})
    valuation = {
        "market": "alpha",
        "credit": {"ratings": {"Ba2": 0.0156, "Aaa": 0}, "recovery": 0},
        "collateral": {"volatility_method": "garch"},
    }
    return ran(folder, ("alpha", "beta"), valuation=valuation)


def test_a_curve_takes_the_last_quotes_up_to_as_of(odd):
    points = stored(odd, "discount_curves", method="bootstrap").set_index("years")
    expected = [1 / 0.996, (1 - 0.01 / 0.996) / 1.01, np.exp(-0.1)]
    assert list(points.loc[[1, 2, 5], "discount_factor"]) == pytest.approx(expected)
    fits = stored(odd, "curve_fits").set_index("method")
    assert set(fits["quote_date"].dt.date) == {dt.date(2024, 12, 30)}
    assert "needs 6 different maturities" in fits.loc["svensson", "reason"]


def test_hazards_come_from_ratings_bonds_and_swaps_or_say_why_not(odd):
    rows = stored(odd, "default_times").set_index("name")
    assert round(rows.loc["Ba2", "mean_years"], 2) == 63.60
    assert rows.loc["Ba2", "median_years"] == pytest.approx(np.log(0.5) / np.log(0.9844))
    assert np.isnan(rows.loc["Aaa", "mean_years"])
    assert rows.loc["mill", "pd"] == pytest.approx(1 - 0.996 / 1.05)
    assert rows.loc["stale", "mean_years"] == pytest.approx(1 / 0.012, rel=0.01)
    assert "would be negative" in rows.loc["steep", "reason"]
    codes = set(stored(odd, "warnings", job="valuation")["code"])
    assert codes == {"hazards_not_fitted", "stale_quotes", "regions_not_valued"}


def test_an_odd_index_gets_a_name_and_no_value(odd):
    rows = stored(odd, "region_values").set_index("region")
    assert list(rows["outcome"]) == ["too_short", "ok", "constant", "scale_break", "ok"]
    assert list(rows["sustainable_value"].notna()) == list(rows["reason"].isna()) == [0, 0, 0, 0, 1]
    assert "trend falls to zero" in rows.loc["falling", "reason"]
    assert "GARCH is too_short, so the historical" in rows.loc["sound", "notes"]
    assert rows.loc["sound", "volatility"] == rows.loc["sound", "historical_volatility"]
    assert set(stored(odd, "region_forwards")["region"]) == {"sound"}


def test_lgd_takes_the_fitted_curve_or_says_what_is_missing(odd):
    def zero_rates(curve, **valuation):
        policy = {"lgd": {"discounting": "zero_curve", "curve": curve}}
        conf = configure(
            open_lake(odd).folder.parent, odd.banks.keys(), policy=policy, valuation=valuation
        )
        run = Run(conf, "test", open_lake(conf), print)
        return workout_terms(run, conf.policy, ["alpha", "beta"])["beta"].zero_rates

    rates = zero_rates("euro", market="alpha")
    assert (rates[1], rates[5]) == pytest.approx((-0.004, np.expm1(0.02)))
    with pytest.raises(ConfigurationError, match="beta has no quotes of that curve"):
        zero_rates("euro")
    with pytest.raises(ConfigurationError, match="svensson needs 6"):
        zero_rates("euro", market="alpha", curves={"method": "svensson"})


def test_the_job_is_skipped_without_inputs(tmp_path):
    deliver(tmp_path, "alpha", {"exposures.csv": "obligor_id,ead,pd,lgd\nA,1,0.1,0.5\n"})
    assert list(stored(ran(tmp_path, ["alpha"]), "runs", job="valuation")["status"]) == ["skipped"]


BAD_ROWS = {
    "loans": (
        "loan_id,balance,maturity_date,interest_rate,repayment,payments_per_year,spread,rate_cap,"
        "rate_floor,pd",
        "A,1,2030-01-31,3%,Constant Principal,12.0,0,0.05,0,",
        {
            "B,1,2030-01-31,3.5,bullet,12,,,,": "interest_rate is below -0.2 or above 2",
            "C,1,2030-01-31,0.03,french,12,,,,": "repayment is not one of",
            "D,1,2030-01-31,0.03,bullet,5,,,,": "payments_per_year is not one of",
            "E,1,2030-01-31,0.03,bullet,12,,0.05,,": "spread is blank",
            "F,1,2030-01-31,0.03,bullet,12,0,0.01,0.02,": "rate_cap is less than rate_floor",
            "G,1,2030-01-31,0.03,bullet,12,,,,2": "pd is below 0 or above 1",
        },
    ),
    "collateral": (
        "collateral_id,loan_id,value,volatility",
        "1,,5,",
        {"2,A,-5,": "value is below 0", "3,A,5,20": "volatility is", "4,Z,5,": "accepted loans"},
    ),
    "price_indices": ("region,date,value", "a,2024T1,1", {"a,2024T2,0": "value is not above 0"}),
    "bonds": (
        "bond_id,date,maturity_date,coupon,curve,issuer,clean_price",
        "1,2024-12-31,2030-01-31,0,c,,90",
        {
            "2,2024-12-31,2024-12-31,0,c,,90": "maturity_date is not beyond date",
            "3,2024-12-31,2030-01-31,0,c,,0.9": "per 100",
            "4,2024-12-31,2030-01-31,0,c,,": "all blank",
            "5,2024-12-31,2030-01-31,0,c,i,90": "curve and issuer",
        },
    ),
    "yields": (
        "curve,date,years,rate,kind",
        "c,2024-12-31,0.25,-0.005,",
        {"c,2024-12-31,0,0.01,": "years is below", "c,2024-12-31,2,0.01,swap": "kind is not"},
    ),
    "cds_quotes": (
        "issuer,date,years,spread,recovery",
        "i,2024-12-31,1,0.9,",
        {"i,2024-12-31,3,120,": "basis points", "i,2024-12-31,5,0.01,1": "recovery is"},
    ),
}


def test_each_suite_holds_bad_rows_and_marks_their_loans(tmp_path):
    files = {f"{n}.csv": "\n".join([head, good, *bad]) for n, (head, good, bad) in BAD_ROWS.items()}
    deliver(tmp_path, "alpha", files)
    result = Ingested(tmp_path, {"alpha": {"max_rejected": 1}})
    assert result.error is None
    held = result.table("quarantine").sort_values("source_line")
    for name, (_, _, bad) in BAD_ROWS.items():
        assert len(result.table(name)) == 1
        reasons = held.loc[held["table_name"] == name, "reason"]
        assert all(part in reason for part, reason in zip(bad.values(), reasons, strict=True))
    marks = set(result.rows("rejected_facilities", "alpha", "table_name", "loan_id", "facility_id"))
    expected = [("loans", "BCDEFG"), ("collateral", "AZ")]
    assert marks == {(table, loan, None) for table, loans in expected for loan in loans}

    deliver(tmp_path, "alpha", {"collateral.csv": "collateral_id,loan_id,value\n2,A,5\n"})
    again = Ingested(tmp_path, {"alpha": {"max_rejected": 1}})
    assert set(again.table("rejected_facilities")["table_name"]) == {"loans"}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"valuation": {"market": "ecb"}}, "not under `banks`"),
        ({"valuation": {"discount_rate": 0.03, "discount_curve": "a"}}, "not both"),
        ({"valuation": {"methods": ["tree", "tree"]}}, "twice"),
        ({"valuation": {"collateral": {"horizons": [0, 1]}}}, "above zero"),
        ({"valuation": {"collateral": {"correlation": 0.2}}}, "cross_correlation, 0.4"),
        (
            {"valuation": {"collateral": {"local_volatility": {"a": {"factors": [[1, 2]]}}}}},
            "a row",
        ),
        ({"policy": {"lgd": {"curve": "euro"}}}, "curve has no effect"),
    ],
)
def test_bad_settings_are_refused(tmp_path, settings, message):
    with pytest.raises(ConfigurationError, match=message):
        configure(tmp_path, **settings)
