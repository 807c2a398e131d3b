import numpy as np
import pandas as pd

from creditcore import provisions

ECONOMY = pd.DataFrame({"unemployment": (7 + 2 * np.sin(np.arange(72) / 7)).round(2)})
RATES = (ECONOMY["unemployment"] / 2000 + np.arange(72) % 3 / 5000).round(5).tolist()
MOVES = pd.DataFrame({"rating": [1, 1, 2, 2], "to_rating": [1, 2, 1, 2], "n": [90, 10, 20, 80]})
FACILITIES = pd.DataFrame(
    {
        "in_default": [True, False, False],
        "days_past_due": [120, 0, 0],
        "status": ["normal", "watch", "normal"],
        "lifetime_pd": [1, 0.1, 0.2],
        "origination_pd": [0.1, np.nan, 0.05],
    }
)
CHANGES = pd.DataFrame(
    {
        "opening_segment": ["cards", None, "cards"],
        "opening_stage": [1, np.nan, 2],
        "opening": [10, np.nan, 30],
        "segment": ["cards", "cards", None],
        "stage": [2, 1, np.nan],
        "closing": [25, 5, np.nan],
        "written_off": [False, False, True],
    }
)
ONE, FLAT = provisions.Book(100, 0.4, 3), provisions.TermStructures(0.02)


def book(x):
    return provisions.Book(
        x([100, 50]), x([0.4, 0.6]), x([6, 20]), x(["annuity", "bullet"]), interest_rate=x(0.05)
    )


def secured(x):
    forwards = x([[90.0, 95, 99]])
    house = provisions.Security(x([0.0, 1, 2]), forwards, volatility=x(0.2), cost=x(0.1))
    return provisions.Book(100, house, 12)


def terms(x):
    return provisions.TermStructures(x([0.02, 0.05]), x([[0.01, 0.02, 0.01]]), x([0, 0]))


def outlooks(x):
    return [provisions.Outlook(x(1.0), provisions.Cycle(x([-1.0, -2, -1, 0]), x(0.1)))]


def link(x):
    return provisions.Link(x(0.1), x(3.0), x({"unemployment": -0.5}))


def staging(x):
    return provisions.Staging(x(30), x(3.0), x(["watch"]), x(0.001))


CASES = [
    lambda x: provisions.expected_credit_loss(book(x), terms(x), outlooks(x)),
    lambda x: provisions.expected_credit_loss(secured(x), FLAT),
    lambda x: provisions.losses_by_month(ONE, FLAT, outlooks(x)),
    lambda x: provisions.run_off(ONE, FLAT, years=x(1), lifetime=x([False])),
    lambda x: provisions.lifetime_pd(FLAT, x([6, 20]), prepayment=x([0.1, 0.2]), years=x(1)),
    lambda x: (link(x).z(x(ECONOMY[:3])), link(x).cycle(x(ECONOMY[:4]), x(3))),
    lambda x: provisions.fit_link(x(ECONOMY), x(RATES), x([900, 1000] * 36), "pd"),
    lambda x: provisions.migration_hazards(x(MOVES), x({1: 0.01, 2: 0.05}), x(12)).iloc[:, :30],
    lambda x: provisions.movement_steps(x(CHANGES)),
    lambda x: staging(x).stages(x(FACILITIES)),
    lambda x: staging(x).has_risen(x([0.01, 0.02]), x([0.1, 0.2]), x([0.01, 0.1])),
]
