import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from creditcore.provisions import (
    Book,
    Cycle,
    Outlook,
    Security,
    Staging,
    TermStructures,
    expected_credit_loss,
    lifetime_pd,
    losses_by_month,
    migration_hazards,
    run_off,
)
from tests import provision_twin as twin

CURVES = np.array([[0, 0, 0.002, 0.003], [0, 0.2, 0.08, 0.004], [0.001, 0.001, 0.001, 0.001]])
OUTLOOKS = [
    Outlook(0.5),
    Outlook(0.3, Cycle(np.linspace(-0.5, -2.5, 30), 0.1), Cycle([-1.5] * 17, 0.05)),
    Outlook(0.2, Cycle([1, 0.5], [0.2, 0.1])),
]


def random_loans(count, seed=0):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "drawn": rng.uniform(0, 1e5, count) * (rng.random(count) < 0.95),
            "lgd": rng.choice([0, 0.1, 0.45, 1, 1.2], count),
            "life": rng.choice([1, 2, 11, 12, 13, 24, 25, 37, 48, 100, 360], count),
            "repayment": rng.choice(["annuity", "linear", "bullet", "revolving"], count),
            "interest_rate": rng.choice([-0.005, 0, 0.04, 0.3], count),
            "effective_rate": rng.uniform(-0.01, 0.2, count),
            "drawings": rng.choice([0, 2500], count),
            "prepayment": rng.choice([0, 0.1], count),
        }
    )


def pairs(outlook):
    return [list(zip(c.z, c.correlation, strict=True)) for c in (outlook.pd, outlook.lgd)]


def test_example_8_of_ifrs_9():
    losses = expected_credit_loss(Book(1_000_000, 0.25, 120), TermStructures(0.005))
    assert losses.twelve_months == pytest.approx([1250])


def test_losses_are_weighted_and_not_the_outlooks():
    def cycle(lgd):  # from an LGD of 50%, at a correlation of a half, Φ(−z) is left
        return Cycle([-stats.norm.ppf(lgd)] * 12, 0.5)

    outlooks = [Outlook(w, lgd=cycle(x)) for w, x in ((0.2, 0.15), (0.5, 0.35), (0.3, 0.85))]
    losses = expected_credit_loss(Book(2000, 0.5, 12), TermStructures(0.1), outlooks)
    assert losses.lifetime_by_outlook.ravel() == pytest.approx([30, 70, 170])
    assert losses.lifetime == pytest.approx([92])


@pytest.mark.parametrize("kind", ["flat", "curves", "scaled"])
def test_the_kernel_equals_plain_loops(kind):
    loans, rng = random_loans(250), np.random.default_rng(1)  # more than one block
    pds, curve = rng.choice([0, 0.003, 0.05, 0.6], len(loans)), rng.integers(3, size=len(loans))
    if kind == "flat":
        pds[0], terms = 1, TermStructures(np.r_[1, pds[1:]])
        hazards = [twin.flat(each) for each in pds]
    elif kind == "curves":
        terms, hazards = TermStructures(None, CURVES, curve), CURVES[curve]
    else:
        terms, year = TermStructures(pds, CURVES, curve), np.c_[CURVES, CURVES[:, [3] * 8]]
        powers = np.log(1 - pds) / np.log(1 - year).sum(axis=1)[curve]
        hazards = 1 - (1 - CURVES[curve]) ** powers[:, None]
    found = expected_credit_loss(Book(**loans), terms, OUTLOOKS)
    rows = list(zip(loans.to_dict("records"), hazards, strict=True))
    expected = np.array([[twin.losses(*row, *pairs(each)) for row in rows] for each in OUTLOOKS])
    close = {"rel": 1e-9, "abs": 1e-7}
    assert found.twelve_months_by_outlook == pytest.approx(expected[..., 0], **close)
    assert found.lifetime_by_outlook == pytest.approx(expected[..., 1], **close)
    assert found.lifetime == pytest.approx([0.5, 0.3, 0.2] @ expected[..., 1], **close)


def test_a_pd_that_does_not_last_scales_only_the_first_year():
    terms = TermStructures(0.1, [0.02], lasting=[True, False])
    expected = [1 - 0.9**3, 1 - 0.9 * 0.98**24]
    assert lifetime_pd(terms, [36, 36]).ravel() == pytest.approx(expected)


def test_a_facility_month_by_month():
    loan = {"drawn": 9e4, "lgd": 0.3, "life": 40, "repayment": "annuity", "interest_rate": 0.05}
    rows = losses_by_month(Book(**loan), TermStructures(hazards=CURVES, curve=1), OUTLOOKS)
    expected = pd.DataFrame(twin.months(loan, CURVES[1], *pairs(OUTLOOKS[1])))
    shown = rows.loc[rows["outlook"] == 1, "default_chance":"expected_loss"]
    assert shown.to_numpy() == pytest.approx(expected.drop(columns="there").to_numpy())


def test_a_shifted_pd_averages_to_the_long_run_over_a_normal_z():
    z, weights = np.polynomial.hermite_e.hermegauss(60)
    outlooks = [Outlook(pd=Cycle([each] * 12, 0.15)) for each in z]
    pds = lifetime_pd(TermStructures(0.02), 12, outlooks).ravel()
    assert np.average(pds, weights=weights) == pytest.approx(0.02)


def test_lgd_follows_the_collateral_as_quadrature_says():
    def lgd(month, owed):
        years, claim = month / 12 + 1.5, owed * 1.005**18
        forward = 100 * (0.9**years if years < 2 else 0.81 * (95 / 81) ** ((years - 2) / 1))
        price = stats.lognorm(0.2 * years**0.5, scale=0.85 * forward * np.exp(-0.02 * years))
        return 0.6 * integrate.quad(price.cdf, 10, 10 + claim)[0] / claim

    terms = {"volatility": 0.2, "senior": 10, "cost": 0.15, "delay": 1.5, "unrecovered": 0.6}
    loan = {"drawn": 90, "life": 20, "repayment": "annuity", "interest_rate": 0.06}
    book = Book(lgd=Security([0, 2, 3], [100, 81, 95], **terms), **loan)
    found = expected_credit_loss(book, TermStructures(0.1), OUTLOOKS).lifetime_by_outlook[1, 0]
    expected = twin.losses(loan | {"lgd": lgd}, twin.flat(0.1), *pairs(OUTLOOKS[1]))[1]
    assert found == pytest.approx(expected, rel=1e-7)


def test_a_run_off_equals_plain_loops():
    loans, rng = random_loans(60), np.random.default_rng(2)
    curve, for_life = rng.integers(3, size=60), rng.random((3, 4, 60)) < 0.5
    terms = TermStructures(hazards=CURVES, curve=curve)
    found = run_off(Book(**loans), terms, OUTLOOKS, lifetime=for_life)
    assert len(found) == 12
    for row in found.itertuples():
        sums, now = np.zeros(5), 12 * row.year
        for place, loan in enumerate(loans.to_dict("records")):
            months = twin.months(loan, CURVES[curve[place]], *pairs(OUTLOOKS[row.outlook]))
            for month in months[max(now - 12, 0) : now]:
                sums[:3] += np.cumprod([month["q"], month["ead"], month["lgd"]])
            if ahead := months[now : None if for_life[row.outlook, row.year, place] else now + 12]:
                growth = (1 + loan["effective_rate"] / 12) ** now
                sums[3] += ahead[0]["there"] * ahead[0]["ead"]
                sums[4] += growth * sum(month["loss"] for month in ahead)
        assert row[3:] == pytest.approx(sums)


def test_lifetime_pd_from_any_age_and_year():
    lives, ages = [5, 30, 30, 200], [0, 1, 2, 50]
    terms = TermStructures(hazards=CURVES, curve=1)
    found = lifetime_pd(terms, lives, OUTLOOKS, prepayment=0.1, age=ages, years=2)
    for place, (life, age) in enumerate(zip(lives, ages, strict=True)):
        loan = {"drawn": 1, "lgd": 1, "repayment": "bullet", "interest_rate": 0, "prepayment": 0.1}
        months = twin.months(loan | {"life": life}, CURVES[1, min(age, 3) :], *pairs(OUTLOOKS[1]))
        rests = [months[start:] for start in (0, 12, 24)]
        expected = [sum(m["q"] for m in rest) / rest[0]["there"] if rest else 0 for rest in rests]
        assert found[1, :, place] == pytest.approx(expected)


def test_migrations_give_the_powers_of_their_matrix():
    pds, moved = np.array([0.01, 0.2]), np.array([[90, 10], [30, 70]])
    moves = pd.DataFrame({"rating": list("AABBCB"), "to_rating": [*"ABABA", "(closed)"]})
    moves["n"] = [*moved.ravel(), 3, 50]
    hazards = migration_hazards(moves, {"A": 0.01, "B": 0.2, "C": 0.5}, min_facilities=10)
    matrix = np.r_[np.c_[moved / 100 * (1 - pds[:, None]), pds], [[0, 0, 1]]]
    for years in (1, 2, 10):
        found = 1 - (1 - hazards.loc[["A", "B"], : 12 * years]).prod(axis=1)
        assert found.to_numpy() == pytest.approx(np.linalg.matrix_power(matrix, years)[:2, 2])
    assert hazards.loc["C"].to_numpy() == pytest.approx(twin.flat(0.5) * 360)


def test_each_reason_for_a_stage():
    usual = {"in_default": False, "days_past_due": 30, "status": "normal", "pd": 0.02}
    usual |= {"lifetime_pd": 0.3, "origination_pd": 0.1, "months_since_trigger": 4}
    cases = {
        (3, "in_default"): {"in_default": True, "days_past_due": 120},
        (2, "days_past_due"): {"days_past_due": 31, "pd": 0.001},
        (2, "status"): {"status": "watch"},
        (2, "pd_ratio"): {"lifetime_pd": 0.301},
        (2, "probation"): {"months_since_trigger": 3},
        (1, "backstops_only"): {"origination_pd": None},
        (1, "low_risk"): {"lifetime_pd": 0.301, "pd": 0.003},
        (1, "no_increase"): {},
    }
    rows = pd.DataFrame([usual | change for change in cases.values()])
    found = Staging(low_risk_pd=0.003, probation_months=3).stages(rows)
    assert list(found.itertuples(index=False, name=None)) == list(cases)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Book(1, 0.4, 0), "life must be"),
        (lambda: Book(1, 0.4, 12, "balloon"), "one of annuity"),
        (lambda: Book([1, 2, 3], [0.4, 0.5], 12), "lgd has shape"),
        (lambda: Book(1, 0.4, 12, interest_rate=5), "fraction"),
        (lambda: TermStructures(0.1, [0, 0]), "without a default"),
        (lambda: Security([1, 2], [5, 5], volatility=0.1), "rise from 0"),
        (lambda: expected_credit_loss(Book(1, 1, 1), TermStructures(1), OUTLOOKS[:2]), "0.8"),
    ],
)
def test_what_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_an_empty_book():
    book, terms = Book([], [], [], []), TermStructures([])
    assert expected_credit_loss(book, terms).lifetime.size == 0
    assert run_off(book, terms)["allowance"].tolist() == [0] * 4
