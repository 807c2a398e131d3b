"""Every PD model. The borrowers of credit lines become listed firms, with made-up accounts."""

import numpy as np
import pandas as pd

from creditlake.demo.book import GRADES
from creditlake.demo.plan import Demo


def add_pd_models(demo: Demo) -> None:
    for seed, tables in enumerate(demo.banks.values()):
        facilities = tables["facilities"]
        lines = facilities[facilities["segment"] == "credit_line"]
        firms = _accounts(
            np.random.default_rng(seed), lines.groupby("obligor_id")["credit_score"].mean()
        )
        tables["facilities"] = facilities.join(
            lines[["obligor_id"]].join(firms, "obligor_id")[firms.columns]
        )
    demo.settings.setdefault("parameters", {})["pd"] = {
        "segments": {"consumer": "rating_history", "mortgage": "scorecard"},
        "floor": 0.0005,
        "grades": list(GRADES),
        "rating_map": {"pds": dict(zip(GRADES, [0.015, 0.03, 0.05, 0.08, 0.16], strict=True))},
        "scorecard": {"drivers": {"credit_score": {}, "days_past_due": {}}},
        "altman": {
            "segments": ["credit_line"],
            "pds": {"safe": 0.03, "grey": 0.06, "distress": 0.12},
        },
        "merton": {
            "segments": ["credit_line"],
            "rate": 0.03,
            "frequencies": {1: 0.15, 2: 0.05, 4: 0.01},
        },
    }


def _accounts(rng: np.random.Generator, scores: pd.Series) -> pd.DataFrame:
    """Healthier with a higher credit score."""
    count = len(scores)
    health = 0.7 * (scores - 680) / 55 + rng.normal(0, 0.7, count)
    assets = rng.lognormal(13, 0.6, count)
    liabilities = assets * np.clip(0.6 - 0.1 * health, 0.1, 0.95)
    figures = {
        "total_assets": assets,
        "total_liabilities": liabilities,
        "working_capital": assets * (0.12 + 0.06 * health),
        "retained_earnings": assets * (0.15 + 0.1 * health),
        "ebit": assets * (0.06 + 0.04 * health),
        "sales": assets * rng.lognormal(0.2, 0.25, count),
        "market_equity": (assets - liabilities) * np.exp(0.25 * health),
        "short_term_debt": 0.6 * liabilities,
        "long_term_debt": 0.4 * liabilities,
    }
    volatility = (0.6 * np.exp(-0.22 * health)).round(2)
    return pd.DataFrame(figures).round(-2).assign(equity_volatility=volatility)
