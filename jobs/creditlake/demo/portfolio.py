"""The demo's loss models: one of each family, and every output."""

from creditlake.demo.plan import Demo


def add_portfolio(demo: Demo) -> None:
    demo.settings["portfolio"] = {
        "models": {
            "gaussian": {
                "kind": "gaussian",
                "contributions": True,
                "nth_to_default": [25, 50, 100],
            },
            "independent": {"kind": "independent"},
            "gumbel": {"kind": "gumbel", "alpha": 1.1},
            "creditrisk_plus": {"kind": "creditrisk_plus", "volatility": 0.7, "specific": 0.1},
            "monte_carlo": {
                "kind": "monte_carlo",
                "correlation": 0.08,
                "sector_correlation": 0.6,
                "scenarios": 50_000,
            },
        },
        "tranches": {
            "equity": {"attachment": 0, "detachment": 0.01},
            "mezzanine": {"attachment": 0.01, "detachment": 0.03},
            "senior": {"attachment": 0.03, "detachment": 1},
        },
        "irb": {
            "segments": {
                "mortgage": {"asset_class": "residential_mortgage"},
                "consumer": {"asset_class": "other_retail"},
                "credit_line": {"asset_class": "qualifying_revolving"},
                "exposures": {"asset_class": "other_retail"},
            }
        },
        "discounting": {"rate": 0.05, "interest_rate": 0.05},
    }
