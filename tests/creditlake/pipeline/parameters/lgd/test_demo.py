"""What the demo shows of LGD."""

import pandas as pd
import pytest

from tests.lakes import stored


def test_delivered_accounts_give_the_effective_recovery(demo):
    sent = pd.read_csv(demo.path.parent / "in" / "alder" / "recovery_accounts.csv")
    factor = stored(demo.conf, "effective_recovery", bank_id="alder")["cumulative"].iloc[-1]
    assert factor == pytest.approx(1 - sent["costs"].sum() / sent["recoveries"].sum())


def test_the_grid_starts_from_the_selected_lgd_and_costs_raise_it(demo):
    pool = {"bank_id": "ALL", "segment": "ALL"}
    grid = stored(demo.conf, "lgd_policy_grid", **pool).set_index("variant")
    selected = stored(demo.conf, "parameters", parameter="lgd", **pool).query("selected")
    assert grid["lgd"]["base"] == pytest.approx(selected["value"].item())
    assert grid["change"]["lgd.effective_recovery=0.9"] > 0
    assert (grid["change"].drop("base") != 0).all()
