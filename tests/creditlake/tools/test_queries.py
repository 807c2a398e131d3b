"""Each query of docs/queries.md on the demo, against pandas or a figure that a job stored."""

import json
import re
import shlex
from collections import Counter
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pytest
from deltalake import DeltaTable, QueryBuilder

from creditlake.pipeline.lake_tables import stored_tables
from tests.commands import creditlake
from tests.lakes import stored

DOCS = Path(__file__).parents[3] / "docs"
PAGE = (DOCS / "queries.md").read_text(encoding="utf-8")
QUERIES = dict(re.findall(r"^### (.*?)\n.*?```sql\n(.*?)```", PAGE, re.S | re.M))
CHECKS = {}


def checks(heading):
    return lambda check: CHECKS.setdefault(heading, check)


def test_every_query_has_a_check():
    assert QUERIES.keys() == CHECKS.keys()
    assert len(QUERIES) == PAGE.count("```sql")


@pytest.mark.parametrize("heading", QUERIES)
def test_a_query_gives_the_right_answer(demo, heading):
    done = creditlake("sql", demo.path, QUERIES[heading], "--format", "json")
    assert done.status == 0, done.err
    answer = pd.DataFrame(json.loads(done.out))
    assert len(answer)
    CHECKS[heading](answer, lambda name, **equal: stored(demo.conf, name, **equal))


def test_the_analysts_guide_works_as_written(demo, monkeypatch):
    guide = (DOCS / "analyst.md").read_text(encoding="utf-8")
    monkeypatch.chdir(demo.path.parent)
    blocks = re.findall(r"```sh\n(.*?)```", guide, re.S)
    commands = re.split(r"^creditlake ", "".join(blocks), flags=re.M)[1:]
    assert len(commands) >= 4
    for command in commands:
        done = creditlake(*shlex.split(command, comments=True))
        assert done.status == 0, done.err
        assert len(done.out.splitlines()) > 2
    names = {}
    exec(re.search(r"```python\n(.*?)```", guide, re.S)[1], names)
    assert len(names["episodes"]) == len(stored(demo.conf, "episodes"))


def test_every_table_opens_in_plain_delta_rs(demo):
    folders = {log.parent.name: log.parent for log in Path(demo.conf.lake).glob("*/_delta_log")}
    assert {"balances", "episodes", "parameters", "portfolio_risk", "runs"} <= folders.keys()
    for name, folder in folders.items():
        delta, table = DeltaTable(folder), stored_tables()[name]
        assert delta.protocol().min_reader_version == 1
        assert delta.metadata().description == table.comment
        rows = QueryBuilder().register("t", delta).execute("SELECT * FROM t").read_all()
        assert rows.num_rows == len(stored(demo.conf, name))
        schema = pa.schema(delta.schema().to_arrow())
        for field in table.arrow_schema():
            assert schema.field(field.name).type == field.type, (name, field.name)


def usable(table):
    return table("episodes").query("complete and excluded.isna()")


@checks("Which jobs are done")
def _(answer, table):
    jobs = table("runs").sort_values("started_at")[["job", "status", "run_id"]]
    assert answer[jobs.columns].to_numpy().tolist() == jobs.to_numpy().tolist()


@checks("What the run warned of")
def _(answer, table):
    assert sorted(answer["message"]) == sorted(table("warnings")["message"])


@checks("Why rows were held back")
def _(answer, table):
    assert answer["rows_held"].sum() == table("reconciliation")["rows_quarantined"].sum()


@checks("The parameters in use")
def _(answer, table):
    assert not answer.duplicated(["bank_id", "segment", "parameter"]).any()
    assert sorted(answer["value"]) == sorted(table("parameters").query("selected")["value"])


@checks("Each bank's LGD against the pool's")
def _(answer, table):
    lgd = table("parameters", parameter="lgd").query("selected").set_index(["bank_id", "segment"])
    assert len(answer) == len(lgd.drop("ALL"))
    for row in answer.itertuples():
        own, pool = (lgd["value"][bank, row.segment] for bank in (row.bank_id, "ALL"))
        assert row.above_pool == pytest.approx(own - pool)


@checks("Parameters across dates and scenarios")
def _(answer, table):
    pool = table("parameters", bank_id="ALL", segment="ALL").query("selected")
    for name in ("pd", "lgd", "leq"):
        assert answer[name].item() == pool.set_index("parameter")["value"][name]


@checks("The largest losses")
def _(answer, table):
    assert list(answer["loss"]) == pytest.approx(list(usable(table).eval("ead * lgd").nlargest(10)))


@checks("LGD by year of default")
def _(answer, table):
    years = table("lgd_by_year", bank_id="ALL", segment="ALL")
    assert list(answer["still_open"]) == list(years["defaults"] - years["complete"])
    assert list(answer["projected_lgd"]) == pytest.approx(list(years["lgd"]))
    first = usable(table)[lambda rows: rows["default_date"].dt.year == answer["year"][0]]
    assert answer["mean_lgd"][0] == pytest.approx(first["lgd"].mean())
    assert answer["weighted_lgd"][0] == pytest.approx(
        first["lgd"] @ first["ead"] / first["ead"].sum()
    )


@checks("LGD by a column of the bank's own")
def _(answer, table):
    mortgages = table("parameters", bank_id="ALL", segment="mortgage", parameter="lgd")
    mean = mortgages.set_index("method").loc["mean"]
    assert answer["defaults"].sum() == mean["n"]
    assert answer["defaults"] @ answer["mean_lgd"] == pytest.approx(mean["n"] * mean["value"])
    # The demo's houses cover less of a larger loan.
    assert answer["mean_lgd"][1] > answer["mean_lgd"][0]


@checks("Default rates by year")
def _(answer, table):
    counts = table("default_counts")
    sums = counts.groupby(["segment", counts["month"].dt.year])[["defaults", "performing"]].sum()
    expected = 1 - (1 - sums["defaults"] / sums["performing"]) ** 12
    assert list(answer["default_rate"]) == pytest.approx(list(expected))


@checks("Roll rates")
def _(answer, table):
    rows = table("balances").assign(month=lambda rows: rows["date"].to_numpy("M8[M]").astype(int))
    seen = {
        (r.bank_id, r.facility_id, r.month): (min(r.days_past_due // 30 * 30, 90), r.status)
        for r in rows.itertuples()
    }
    moves = Counter(
        (band, seen[bank, facility, month + 1][0])
        for (bank, facility, month), (band, status) in seen.items()
        if (bank, facility, month + 1) in seen and status not in ("closed", "written_off")
    )
    assert answer.set_index(["from_days", "to_days"])["facility_months"].to_dict() == moves
    assert list(answer.groupby("from_days")["share"].sum()) == pytest.approx([1] * 4)


@checks("LEQ against utilisation")
def _(answer, table):
    rows = table("leq_observations").query("excluded.isna()")
    bands = rows.groupby(5 * rows["drawn"] / rows["credit_limit"] // 1)["leq"]
    assert list(answer["mean_leq"]) == pytest.approx(list(bands.mean()))
    assert list(answer["median_leq"]) == pytest.approx(list(bands.median()))


@checks("Expected loss by bank and segment")
def _(answer, table):
    risk = table("portfolio_risk", model="independent", measure="expected_loss")
    expected = risk.set_index("bank_id")["value"].drop("ALL").to_dict()
    assert answer.groupby("bank_id")["loss"].sum().to_dict() == pytest.approx(expected)


@checks("The largest obligors")
def _(answer, table):
    exposures = table("expected_losses").groupby(["bank_id", "obligor_id"])["ead"].sum()
    shares = exposures / exposures.groupby("bank_id").transform("sum")
    assert list(answer["share_of_bank"]) == pytest.approx(
        list(shares[exposures.nlargest(10).index])
    )


@checks("What pooling the banks saves in VaR")
def _(answer, table):
    var = table("portfolio_risk", measure="var")
    var = var.pivot(index=["model", "level"], columns="bank_id", values="value")
    assert list(answer["pooled"]) == list(var.pop("ALL"))
    assert list(answer["banks_added_up"]) == pytest.approx(list(var.sum(axis=1)))
