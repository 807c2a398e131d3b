"""CreditRisk+ with each obligor spread over several sectors."""

import numpy as np
import pandas as pd
import pytest

from creditlake.errors import ConfigurationError
from creditlake.pipeline.runner import run_jobs
from tests.lakes import configure, store_inputs, stored

WEIGHTS = {"builders": {"housing": 0.6, "industry": 0.3}, "mills": {"industry": 0.5, "farms": 0.5}}
BOOK = pd.DataFrame(
    {
        "obligor_id": list("abcd"),
        "ead": [10.0, 20, 30, 50],
        "pd": [0.2, 0.1, 0.3, 0.05],
        "lgd": 1.0,
        "sector": ["builders", "mills", "farms", "builders"],
    }
)


def configured(folder, **model):
    models = {"plus": {"kind": "creditrisk_plus", **model}}
    return configure(folder, portfolio={"models": models})


@pytest.mark.spark
def test_the_distribution_is_that_of_a_simulation_of_the_sectors(tmp_path):
    conf = configured(tmp_path, weights=WEIGHTS, volatility_by_sector={"housing": 1.5})
    store_inputs(conf, "alpha", exposures=BOOK)
    run_jobs(conf, ["realised", "parameters", "portfolio"], lambda _: None)

    generator, variances = np.random.default_rng(0), np.array([1.5, 0.5, 0.5]) ** 2
    shares = np.array([[0.6, 0.3, 0], [0, 0.5, 0.5], [0, 0, 1], [0.6, 0.3, 0]])
    factors = generator.gamma(1 / variances, variances, (400_000, 3))
    rates = BOOK["pd"].to_numpy() * (factors @ shares.T + 1 - shares.sum(axis=1))
    losses = generator.poisson(rates) @ BOOK["ead"].to_numpy()
    for row in stored(conf, "loss_distribution", bank_id="alpha").head(12).itertuples():
        assert row.cumulative == pytest.approx((losses <= row.loss + 1e-6).mean(), abs=0.003)
    expected = (BOOK["ead"] * BOOK["pd"]).to_numpy()
    variance = expected @ BOOK["ead"] + variances @ (expected @ shares) ** 2
    risk = stored(conf, "portfolio_risk", bank_id="alpha", measure="std")
    assert risk["value"].item() == pytest.approx(variance**0.5)
    assert "unknown_sector" not in set(stored(conf, "warnings")["code"])


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"weights": {"mills": {"a": 0.6, "b": 0.6}}}, "mills add up to more than 1"),
        ({"weights": WEIGHTS, "one_sector": True}, "no use for weights"),
    ],
)
def test_weights_that_cannot_hold_are_refused(tmp_path, model, message):
    with pytest.raises(ConfigurationError, match=message):
        configured(tmp_path, **model)
