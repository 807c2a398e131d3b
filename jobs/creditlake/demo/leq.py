"""Every LEQ estimator, compared on the credit lines."""

from creditlake.demo.plan import Demo


def compare_leq_methods(demo: Demo) -> None:
    demo.settings.setdefault("parameters", {})["leq"] = {
        "compare": "all",
        "drivers": {"utilisation": {}, "credit_score": {}},
        "treatments": [{"kind": "drop_nearly_full", "undrawn_share": 0.02}],
        # Few, to keep the demo short.
        "folds": 2,
        "refits": 10,
    }
