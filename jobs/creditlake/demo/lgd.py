"""The demo's LGD: a grid of policies, resampling, models, a downturn and back-tests."""

import pandas as pd

from creditlake.demo.plan import Demo


def add_lgd(demo: Demo) -> None:
    for tables, commission in zip(demo.banks.values(), (0.03, 0.07, 0.14), strict=True):
        flows = tables["cashflows"]
        recovered = flows[flows["kind"] == "recovery"].groupby(pd.Grouper(key="date", freq="QE"))
        quarters = recovered["amount"].sum().round(2).rename("recoveries").reset_index()
        # The collections department: a fixed cost and a commission, which no flow shows.
        overheads = commission * quarters["recoveries"] + 0.02 * quarters["recoveries"].mean()
        tables["recovery_accounts"] = quarters.assign(costs=overheads.round(2))
        years = pd.date_range("2017-01-01", periods=8, freq="YS")
        rates = [0.01, 0.012, 0.012, 0.005, 0.0, 0.015, 0.035, 0.03]
        tables["reference_rates"] = pd.DataFrame({"date": years, "rate": rates})

    demo.settings["policy"]["grid"] = {
        "vary": {
            "default.days_past_due": [180],
            "cure.probation_months": [12],
            "lgd.discounting": ["contract"],
            "lgd.effective_recovery": [0.9],
            "lgd.cured": ["balance"],
        },
        "variants": {
            "reference plus 5": {"lgd.discounting": "reference", "lgd.discount_spread": 0.05}
        },
    }
    demo.settings.setdefault("parameters", {})["lgd"] = {
        "uncertainty": {
            "methods": ["bootstrap", "normal_mixture"],
            "delete_k": [1],
            "resamples": 500,
        },
        "sensitivity": {"forced sale": {"foreclosure_factor": 0.9, "legal_cost": 0.1}},
        "drivers": {"ltv": {"transform": "bands", "edges": [0.75]}, "ead": {"transform": "log"}},
        "models": {"tree": {"kind": "tree_beta"}, "fractional": {"kind": "fractional_logit"}},
        "downturn": {"years": [2020, 2021], "min_defaults": 10},
        "margin": {"data": 0.01},
        "backtest": {"months": 36},
    }
