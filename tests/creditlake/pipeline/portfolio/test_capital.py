import pandas as pd
import pytest

from creditcore.portfolio import irb_capital
from creditlake.errors import ConfigurationError
from creditlake.pipeline.runner import run_jobs
from tests.lakes import configure, store_inputs, store_results, stored

SEGMENTS = {
    "homes": {"asset_class": "residential_mortgage"},
    "cards": {"asset_class": "qualifying_revolving", "conversion": 0.1},
    "firms": {"asset_class": "corporate"},
}
USUAL = {"in_default": False, "pd": 0.0001, "drawn": 70_000.0, "ead": 70_000.0}
BOOK = {
    "home": {"segment": "homes", "lgd": 0.45},
    "unvalued": {"segment": "homes", "lgd": 0.01},
    "card": {"segment": "cards", "lgd": 0.3, "drawn": 200.0, "ead": 200.0, "credit_limit": 1200.0},
    "firm": {"segment": "firms", "lgd": 0.4, "pd": 0.01, "drawn": 1000.0, "ead": 1000.0},
    "failed": {"segment": "firms", "lgd": 0.4, "pd": 1.0, "drawn": 500.0, "ead": 500.0}
    | {"in_default": True, "elbe": 0.4, "lgd_in_default": 0.5},
}


def test_basel_3_1_from_the_live_book_to_the_shortfall(spark, tmp_path):
    irb = {"framework": "basel_3_1", "segments": SEGMENTS, "loan_splitting": True}
    conf = configure(tmp_path, portfolio={"irb": irb, "models": {}})
    live = [
        {"bank_id": "alpha", "facility_id": name, "obligor_id": name} | USUAL | own
        for name, own in BOOK.items()
    ]
    facilities = pd.DataFrame(live)[["facility_id", "obligor_id", "segment"]]
    store_inputs(conf, "alpha", facilities=facilities.assign(ltv=["0.7", "80", None, None, None]))
    store_results(conf, "parameters", live_parameters=live)
    provided = [{"bank_id": "alpha", "segment": "firms", "stage": 3, "drawn": 500, "total": 150.0}]
    store_results(conf, "provisions", provision_totals=provided)
    run_jobs(conf, ["portfolio", "report"])

    rows = stored(conf, "irb_capital").set_index("facility_id")
    weights = 100 * rows.loc[["home", "firm", "failed"], "risk_weight"]
    assert weights.tolist() == pytest.approx([6.23, 82.06, 125], abs=0.005)
    assert rows.loc["card", ["pd", "lgd", "ead"]].tolist() == [0.001, 0.5, 250]
    assert rows.loc["card", "capital"] == pytest.approx(
        250 * irb_capital("qualifying_revolving", 0.001, 0.5)
    )
    assert rows.loc["unvalued", "lgd"] == 0.05
    standardised = {"home": 22_250, "unvalued": 52_500, "card": 225, "firm": 1000, "failed": 300}
    assert rows["standardised_rwa"].to_dict() == pytest.approx(standardised)
    assert "no_ltv" in set(stored(conf, "warnings")["code"])

    totals = stored(conf, "capital_totals", bank_id="ALL").iloc[0]
    assert totals["irb_rwa"] == pytest.approx(rows["rwa"].sum(), abs=0.01)
    assert totals["rwa"] == pytest.approx(0.725 * 76_275, abs=0.01)
    shortfall = stored(conf, "provision_shortfalls", bank_id="ALL", segment="ALL").iloc[0]
    assert [shortfall["expected_loss"], shortfall["shortfall"]] == [204, 54]


@pytest.mark.parametrize(
    ("irb", "message"),
    [
        ({"framework": "basel_3_1", "scaling": 1.06}, "no scaling"),
        ({"segments": SEGMENTS}, "conversion has no effect"),
    ],
)
def test_a_setting_of_the_other_framework_is_refused(tmp_path, irb, message):
    with pytest.raises(ConfigurationError, match=message):
        configure(tmp_path, portfolio={"irb": irb})
