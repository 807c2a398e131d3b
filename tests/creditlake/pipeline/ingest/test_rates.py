"""Exchange rates as they are sent, and the facilities that they let in."""

import pandas as pd
import pytest

from creditlake.pipeline.ingest.inputs import INPUTS
from creditlake.pipeline.ingest.terms import terms_of
from tests.deliveries import HEADER, Ingested, deliver, month
from tests.lakes import configure

FACILITIES = (
    "facility_id,obligor_id,segment,currency\n001,A,cards,usd\n002,A,cards,\n003,B,cards,CYP\n"
)
WIDE = "Date;USD;CYP\n2024-01-31;1,08;N/A\n"
WIDE += "2024-02-29;oops;\n2024-03-28;1,0811;\n2024-04-30;;\n;;;;7\n"
LENIENT = {"quality": {"max_rejected": 0.9}}


def test_the_ecb_s_file_loads_as_it_is_and_serves_another_bank(spark, shared, tmp_path):
    path = shared / "economy" / "eurofxref-hist.csv"
    deliver(tmp_path, "alpha", {"facilities.csv": FACILITIES, "balances.csv": HEADER + month(1)})
    deliver(tmp_path, "ecb", {path.name: path.read_bytes()})
    banks = {"alpha": {}, "ecb": {"tables": {"exchange_rates": {"files": [path.name]}}}}
    result = Ingested(tmp_path, banks, **LENIENT)
    sent = pd.read_csv(path, parse_dates=["Date"]).set_index("Date").stack()
    rows = result.table("exchange_rates").set_index(["date", "currency"])["rate"]
    assert rows.to_dict() == pytest.approx(sent.to_dict(), rel=1e-14)
    assert rows[pd.Timestamp("2023-12-29"), "USD"] == 1.105
    assert result.warnings("ecb") == {}
    assert result.rows("facilities", "alpha", "facility_id", "currency") == [
        ("001", "USD"),
        ("002", None),
    ]
    assert ("currency is not EUR, and has no exchange_rates",) in result.rows(
        "quarantine", "alpha", "reason"
    )
    again = Ingested(tmp_path, banks, **LENIENT)
    assert {"  alpha: nothing new", "  ecb: nothing new"} <= set(again.said)

    in_pesos = Ingested(tmp_path, {"ecb": banks["ecb"]}, currency="CLP", lake="pesos")
    assert "whose rates are for one euro" in in_pesos.refusal("ecb")


def test_rates_that_come_later_let_a_rejected_facility_in(spark, tmp_path):
    deliver(tmp_path, "alpha", {"facilities.csv": FACILITIES, "balances.csv": HEADER + month(1)})
    first = Ingested(tmp_path, {"alpha": {}}, **LENIENT)
    assert first.rows("balances", "alpha", "facility_id") == [("002",)]
    deliver(tmp_path, "alpha", {"exchange_rates.csv": WIDE})
    result = Ingested(tmp_path, {"alpha": {}}, **LENIENT)
    assert result.rows("balances", "alpha", "facility_id") == [("001",), ("002",)]
    assert {1.08, 1.0811} <= set(result.table("exchange_rates")["rate"])
    held = result.table("quarantine").query("table_name == 'exchange_rates'")
    assert dict(zip(held["source_line"], held["reason"], strict=True))[3].startswith("rate is not")
    assert list(held["source_line"]).count(6) == 1


def test_the_lake_s_sign_is_not_taken_for_another_currency_s_amount(spark, tmp_path):
    rates = "date,currency,rate\n2024-01-31,USD,1.08\n"
    files = {"facilities.csv": FACILITIES, "exchange_rates.csv": rates}
    deliver(tmp_path, "signed", files | {"balances.csv": HEADER + month(1, "€100")})
    deliver(tmp_path, "units", files | {"balances.csv": HEADER + ",,EUR,days\n" + month(1)})
    deliver(tmp_path, "euros", files | {"balances.csv": HEADER + month(1, "€100", ["002"])})
    result = Ingested(tmp_path, {"signed": {}, "units": {}, "euros": {}}, **LENIENT)
    for bank in ("signed", "units"):
        assert "such as 001 in USD" in result.refusal(bank)
    assert result.rows("balances", "euros", "drawn") == [(100.0,)]


def test_files_added_one_by_one_are_not_read_again_for_a_new_currency(tmp_path):
    for mode, versions in (("add", 1), ("replace", 3)):
        conf = configure(tmp_path, {"alpha": {"path": "in", "mode": mode}})
        known = ((), ("USD",), ("CHF", "USD"))
        assert len({terms_of(conf, "alpha", INPUTS[0], c).fingerprint for c in known}) == versions
