"""Publishers' files, by the configuration alone."""

import json

import pandas as pd
import pytest
import yaml

from creditlake.pipeline.runner import run_jobs
from tests.commands import creditlake
from tests.deliveries import Ingested, deliver
from tests.lakes import configure, stored

pytestmark = pytest.mark.usefixtures("spark")

MONTHS = ["2005-09-30", "2005-08-31", "2005-07-31", "2005-06-30", "2005-05-31", "2005-04-30"]


def stacked(*columns):
    """Each card's six months as rows. September's months late are PAY_0."""
    rows = (
        ", ".join([f"'{day}'", *(f"{c}{0 if (c, n) == ('pay_', 1) else n}" for c in columns)])
        for n, day in enumerate(MONTHS, 1)
    )
    return f"stack(6, {', '.join(rows)})"


def assert_inputs_equal(conf, book, columns):
    for name, compared in columns.items():
        sent = pd.read_csv(next(book.glob(f"{name}.csv*")), dtype={"facility_id": str})[compared]
        found = stored(conf, name)[compared]
        found = found.astype({column: str for column in compared if column.endswith("date")})
        pd.testing.assert_frame_equal(
            *(rows.sort_values(compared, ignore_index=True) for rows in (found, sent)),
            check_dtype=False,
            rtol=1e-12,
            obj=name,
        )


def test_fannie_maes_files_give_the_mortgages_book(shared, tmp_path):
    bank = {"path": str(shared / "publishers/fannie_mae"), "layout": "fannie_mae"}
    conf = configure(tmp_path, {"fannie": bank}, "2017-12-31", currency="USD")
    run_jobs(conf, ["ingest", "realised", "parameters"])
    columns = {
        "facilities": ["facility_id", "origination_date", "interest_rate", "region"],
        "balances": ["facility_id", "date", "drawn", "days_past_due", "status"],
        "cashflows": ["facility_id", "date", "kind", "amount"],
    }
    assert_inputs_equal(conf, shared / "books/mortgages", columns)
    lgd = stored(conf, "parameters", parameter="lgd", bank_id="ALL", segment="ALL")
    found = lgd.set_index("method").loc[["mean", "weighted_mean"], "value"].tolist()
    assert found == pytest.approx([0.176255, 0.170843], abs=5e-7)


def test_the_wide_file_of_cards_gives_the_cards_book_by_three_queries(shared, tmp_path):
    queries = {
        "facilities": "SELECT id AS facility_id, id AS obligor_id, 'cards' AS segment FROM tape",
        "balances": f"""
            SELECT id AS facility_id, date, drawn, limit_bal AS credit_limit,
                   30 * greatest(CAST(late AS INT), 0) AS days_past_due
            FROM tape LATERAL VIEW {stacked("bill_amt", "pay_")} months AS date, drawn, late""",
        "cashflows": f"""
            SELECT id AS facility_id, date, 'recovery' AS kind, amount
            FROM (SELECT id, {stacked("pay_amt")} AS (date, amount) FROM tape) paid
            WHERE CAST(amount AS DOUBLE) > 0""",
    }
    bank = {"path": str(shared / "publishers/uci_cards"), "sources": {"tape": {"files": "*.gz"}}}
    bank["tables"] = {name: {"query": query} for name, query in queries.items()}
    policy = {"leq": {"horizon_months": 3}}
    conf = configure(tmp_path, {"taiwan": bank}, "2005-09-30", currency="TWD", policy=policy)
    run_jobs(conf, ["ingest", "realised"])
    columns = {
        "balances": ["facility_id", "date", "drawn", "credit_limit", "days_past_due"],
        "cashflows": ["facility_id", "date", "kind", "amount"],
    }
    assert_inputs_equal(conf, shared / "books/cards", columns)
    assert stored(conf, "episodes")["outcome"].value_counts().tolist() == [1113, 80]
    assert len(stored(conf, "leq_observations")) == 2248


def piped(width, **fields):
    """A line whose fields are given by their number from 1, as f3="x"."""
    return "|".join(str(fields.get(f"f{place + 1}", "")) for place in range(width)) + "\n"


def test_freddie_macs_files_give_a_payoff_and_a_loss(tmp_path):
    terms = {"f1": 9999, "f2": 201903, "f4": 204902, "f10": 30, "f12": 80, "f13": 4.375}
    loans = "".join(piped(32, **terms, f17="IA", f20=name) for name in ("F1", "F2"))
    sale = {"f9": "09", "f14": "100.00", "f15": "700.00", "f17": "-50.00", "f27": "990.00"}
    months = [
        piped(32, f1="F1", f2=201902, f3="500.00", f4=0),
        piped(32, f1="F1", f2=201903, f3="0.00", f4=0, f9="01", f27="500.00"),
        piped(32, f1="F2", f2=201902, f3="1000.00", f4=2),
        piped(32, f1="F2", f2=201903, f3="990.00", f4=3),
        piped(32, f1="F2", f2=201904, f3="0.00", f4="RA", **sale),
    ]
    files = {
        "historical_data_2019Q1.txt": loans,
        "historical_data_time_2019Q1.txt": "".join(months),
    }
    deliver(tmp_path, "a", files)
    result = Ingested(tmp_path, {"a": {"layout": "freddie_mac"}}, currency="USD")
    assert result.error is None
    assert result.rows("facilities", "a", "maturity_date", "interest_rate")[0] == (
        "2049-02-28",
        0.04375,
    )
    assert result.rows(
        "balances", "a", "facility_id", "date", "drawn", "days_past_due", "status"
    ) == [
        ("F1", "2019-02-28", 500, 0, "normal"),
        ("F1", "2019-03-31", 0, 0, "closed"),
        ("F2", "2019-02-28", 1000, 60, "normal"),
        ("F2", "2019-03-31", 990, 90, "normal"),
        ("F2", "2019-04-30", 990, 90, "written_off"),
    ]
    assert result.rows("cashflows", "a", "facility_id", "date", "kind", "amount") == [
        ("F1", "2019-03-31", "recovery", 500),
        ("F2", "2019-03-31", "recovery", 10),
        ("F2", "2019-04-30", "cost", 50),
        ("F2", "2019-04-30", "recovery", 800),
    ]


def test_fire_batches_give_amounts_rates_and_arrears_in_our_units(tmp_path):
    loan = {"id": "007", "customer_id": "C", "type": "personal", "rate": 6.5, "balance": 123456}
    late = {"first_arrears_date": "2024-01-10T00:00:00Z", "arrears_balance": 5000, "rate": 7}
    paid = {"id": "t", "loan_id": "007", "type": "received", "amount": 1999}
    paid |= {"date": "2024-02-29T00:00:00Z", "value_date": "2024-02-05T00:00:00Z"}
    owed = paid | {"id": "u", "type": "due"}
    batches = {
        "1.json": {"loan": [loan | {"date": "2024-01-31T00:00:00+00:00"}]},
        "2.json": {
            "loan": [loan | late | {"date": paid["date"]}],
            "loan_transaction": [paid, owed],
        },
        "3.json": {"loan_transaction": [paid]},
    }
    deliver(tmp_path, "a", {name: json.dumps({"data": data}) for name, data in batches.items()})
    result = Ingested(tmp_path, {"a": {"layout": "fire"}})
    assert result.error is None
    assert result.rows("facilities", "a", "facility_id", "obligor_id", "interest_rate") == [
        ("007", "C", 0.07)
    ]
    assert result.rows("balances", "a", "date", "drawn", "days_past_due", "past_due_amount") == [
        ("2024-01-31", 1234.56, 0, None),
        ("2024-02-29", 1234.56, 50, 50),
    ]
    assert result.rows("cashflows", "a", "date", "kind", "amount") == [
        ("2024-02-05", "recovery", 19.99)
    ]


@pytest.mark.parametrize("name", ["fannie_mae", "fire", "freddie_mac"])
def test_a_printed_layout_is_the_same_settings_and_a_bank_can_override_one(tmp_path, name):
    def bank(**own):
        return configure(tmp_path, {"a": {"path": "in", **own}}).banks["a"]

    printed = yaml.safe_load(creditlake("layout", name).out)
    assert bank(**printed) == bank(layout=name).model_copy(update={"layout": None})
    first = next(iter(printed["sources"]))
    own = bank(layout=name, sources={first: {"files": "x"}}, tables={"cashflows": {"files": "y"}})
    assert own.sources[first] == bank(layout=name).sources[first].model_copy(
        update={"files": ("x",)}
    )
    assert own.tables["cashflows"].query is None
