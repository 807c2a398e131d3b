"""Results do not change with the unit of money, or with the order of the rows."""

import numpy as np
import pandas as pd
import pytest

from creditcore import curves, defaults, ead, lgd, portfolio, ratings, valuation
from tests.creditcore.arguments.books import AS_OF, CASHFLOWS, EPISODES, PANEL, USABLE, WORKOUTS
from tests.creditcore.arguments.forms import plain

MONEY = ["drawn", "credit_limit", "ead", "cure_balance", "amount", "loss", "income", "price"]
_RANDOM = np.random.default_rng(3)
BOOK = pd.DataFrame(
    {
        "obligor_id": np.arange(120),
        "loss": _RANDOM.integers(1, 40, 120),
        "pd": _RANDOM.choice([0.01, 0.05], 120),
        "sector": _RANDOM.choice(["a", "b"], 120),
        "income": _RANDOM.lognormal(7, 1.5, 120),
        "lgd": _RANDOM.normal(0.5, 0.5, 120).clip(0, 1),
    }
)
QUOTES = pd.DataFrame({"years": [1.0, 2, 3, 5, 7, 10], "price": [98, 95.5, 93, 87, 82, 74]})
CURVE, INCOME = curves.flat_curve(0.03), [lgd.Driver("income")]
LEVELS = [0.9, 0.99]


def by_id(rows, *columns):
    return rows.sort_values(["facility_id", *columns[:1]])[list(columns)]


def tail(losses):
    return np.r_[losses.mean, losses.std, losses.expected_shortfall(LEVELS)]


def leq_of(method):
    drivers = [ead.Driver("undrawn")]
    return lambda f, _: ead.LeqEstimator(method, drivers=drivers).fit(f(USABLE), 0).value


def lgd_of(kind):
    def fitted(f, _):
        rows = f(BOOK)
        model = lgd.fit_lgd_model(rows["lgd"], rows, INCOME, kind, None)
        return model.predict(rows).sort_index()

    return fitted


def on(frame, call):
    return lambda f, unit: call(f(frame), unit)


RESULTS = {
    "episodes": lambda f, _: by_id(defaults.find_episodes(f(PANEL)), "default_date", "outcome"),
    "workouts": lambda f, _: by_id(lgd.workout_lgd(f(EPISODES), f(CASHFLOWS), AS_OF), "lgd"),
    "observations": lambda f, _: by_id(
        ead.leq_observations(f(EPISODES), f(PANEL)), "months_to_default", "leq", "excluded"
    ),
    "obligors": lambda f, _: defaults.obligor_defaults(f(WORKOUTS), f(USABLE), 2).sort_values(
        ["obligor_id", "default_date"]
    )[["lgd", "leq"]],
    "merged lines": lambda f, _: by_id(
        ead.merge_lines(f(USABLE.drop(columns="rating"))), "months_to_default", "leq"
    ),
    "bootstrap": lambda f, _: lgd.bootstrap_lgd(
        f(WORKOUTS), lgd.LgdEstimator(statistic="weighted_mean", incomplete="scaled")
    ),
    "delete k": lambda f, _: lgd.delete_k(f(WORKOUTS), 2),
    "downturn": lambda f, _: lgd.downturn_lgd(f(WORKOUTS), percentile=0.75),
    "cures": lambda f, _: lgd.non_cure_rates(f(WORKOUTS)),
    **{f"leq {method}": leq_of(method) for method in ead.METHODS},
    **{f"lgd {kind}": lgd_of(kind) for kind in lgd.MODEL_KINDS},
    "scorecard": on(
        BOOK, lambda b, _: ratings.fit_scorecard(b, b["lgd"] > 0.6, INCOME).terms["p_value"]
    ),
    "auc": on(BOOK, lambda b, _: ratings.auc(b["loss"], b["lgd"] > 0.6)),
    "stability": on(BOOK, lambda b, _: lgd.stability_index(b["loss"], b["loss"][b["pd"] > 0.02])),
    "merton": on(
        BOOK, lambda b, _: np.sort(ratings.merton(b["loss"], 0.5, b["income"], 0.03).distance)
    ),
    "copula": on(
        BOOK,
        lambda b, unit: (
            tail(portfolio.loss_distribution(b["loss"], b["pd"], portfolio.Gaussian(0.2))) / unit
        ),
    ),
    "creditrisk+": on(
        BOOK, lambda b, unit: tail(portfolio.creditrisk_plus(b["loss"], b["pd"], 0.01)) / unit
    ),
    "monte carlo": on(
        BOOK,
        lambda b, unit: (
            portfolio.SectorSimulation(0.2, 0.5, scenarios=200)
            .simulate(b["loss"], b["pd"], b["obligor_id"], b["sector"])
            .losses
            / unit
        ),
    ),
    "contributions": on(
        BOOK, lambda b, _: np.sort(portfolio.risk_contributions(b["loss"], b["pd"]).share())
    ),
    "curve": on(
        QUOTES,
        lambda q, unit: curves.fit_curve(
            curves.Bonds(range(6), q["years"], [100 * unit] * 6, q["price"]), "mcculloch"
        ).curve.zero_rate([1, 4]),
    ),
    "swaps": on(
        QUOTES, lambda q, _: ratings.hazards_from_cds(q["years"], q["years"] / 500, CURVE).hazards
    ),
    "volatility": on(
        QUOTES, lambda q, _: valuation.historical_volatility(q["years"], q["price"], 2)
    ),
    "trend": on(QUOTES, lambda q, _: valuation.fit_trend(q["years"], q["price"]).rate([1, 3])),
    "closed form": on(
        QUOTES,
        lambda q, unit: np.sort(
            valuation.secured_loan_value(
                q["price"], 80 * unit, rate=0, volatility=0.2, years=2
            ).value
            / unit
        ),
    ),
    "options": lambda _, unit: (
        valuation.longstaff_schwartz(
            valuation.SecuredLoan(
                valuation.repayment_schedule(90 * unit, 3, 0.05, "annuity", 2),
                [valuation.Collateral(100 * unit, 0.3)],
                CURVE,
            ),
            400,
        ).value
        / unit
    ),
}


def result(name, change=lambda frame: frame, unit=1):
    return [part for part in plain(RESULTS[name](change, unit)) if part == part]


def assert_same(found, expected):
    assert expected
    assert [p for p in found if isinstance(p, str)] == [p for p in expected if isinstance(p, str)]
    found, expected = ([p for p in each if isinstance(p, float)] for each in (found, expected))
    assert found == pytest.approx(expected, rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("name", RESULTS)
def test_the_unit_of_money_does_not_matter(name):
    for unit in (1e-3, 1e7):

        def converted(frame, unit=unit):
            return frame.assign(**{c: frame[c] * unit for c in MONEY if c in frame})

        assert_same(result(name, converted, unit), result(name))


@pytest.mark.parametrize("name", RESULTS)
def test_the_order_of_the_rows_does_not_matter(name):
    assert_same(result(name, lambda frame: frame.sample(frac=1, random_state=1)), result(name))
