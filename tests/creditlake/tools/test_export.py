"""What each bank is sent, and what it could work out from it."""

import csv
import datetime as dt
import itertools
import re

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from creditlake.pipeline.report.settings import Export
from creditlake.tools.export.disclosure import PARTS, suppressed_cells
from tests.commands import creditlake, write_conf
from tests.lakes import configure, store_results, stored


def parts(**defaults):
    """From `bank_segment=defaults`."""
    rows = [(*name.split("_"), count, count) for name, count in defaults.items()]
    return pd.DataFrame(rows, columns=PARTS[:4]).reindex(columns=PARTS)


def hidden(rows, bank="a", segments="xy"):
    found = suppressed_cells(rows, bank, set(segments), Export())
    return {segment: why.split(":")[0] for segment, why in found.items()}


SAFE = {"a_x": 50, "b_x": 50, "c_x": 50}


def test_the_rules_judge_what_is_left_once_a_bank_subtracts_itself():
    assert hidden(parts(**SAFE), segments="x") == {}
    assert hidden(parts(a_x=500, b_x=500), segments="x")["x"] == "too few banks"
    large = parts(a_x=500, b_x=9, c_x=10)
    assert hidden(large, "a", "x")["x"] == "too few defaults of other banks"
    assert hidden(large, "b", "x")["x"] == "mostly one bank"
    assert hidden(parts(a_x=500, b_x=10, c_x=10), "a", "x") == {}
    assert hidden(parts(**SAFE).assign(money=[1, 1, 9]), "a", "x")["x"] == "mostly one bank"
    all_cured = parts(**SAFE).assign(lowest=[0, 1, 1], highest=1)
    assert hidden(all_cured, "a", "x")["x"] == "one value for all the other banks"


def test_a_total_is_suppressed_if_the_shown_segments_would_leave_one_bank():
    rest = "less the segments shown, it leaves too few banks"
    assert hidden(parts(**SAFE, a_y=30, b_y=30)) == {"y": "too few banks", "ALL": rest}
    assert hidden(parts(**SAFE, b_y=30), segments="x") == {"ALL": rest}
    assert hidden(parts(**SAFE, a_y=30)) == {"y": "too few banks"}  # what is left is its own


@settings(max_examples=40)
@given(st.lists(st.sampled_from([0, 0, 4, 30, 40, 400]), min_size=12, max_size=12))
def test_no_difference_of_shown_figures_isolates_a_bank(counts):
    cells = dict(zip(itertools.product("abcd", "xyz"), counts, strict=True))
    rows = parts(**{"_".join(cell): count for cell, count in cells.items() if count})
    shown = {"x", "y", "z", "ALL"} - set(hidden(rows, segments="xyz"))
    known = [{segment} for segment in shown - {"ALL"}]
    known += [set("xyz"), set("xyz") - shown] * ("ALL" in shown)
    for segments in known:
        others = [sum(cells[bank, segment] for segment in segments) for bank in "bcd"]
        assert sum(others) == 0 or (sum(others) >= 20 and max(others) <= 0.8 * sum(others))


def read(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def everything(folder):
    return "".join(path.read_text(encoding="utf-8") for path in folder.iterdir())


def test_each_bank_of_the_demo_gets_its_own_figures_and_the_pools(demo, tmp_path):
    done = creditlake("export", demo.path, tmp_path)
    assert done.status == 0, done.err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["alder", "birch", "cedar"]
    assert not re.search("alder|cedar", everything(tmp_path / "birch"))
    assert len(read(tmp_path / "birch" / "quarantine.csv")) == 3
    episodes = stored(demo.conf, "episodes", bank_id="birch")
    sent = read(tmp_path / "birch" / "episodes.csv")
    assert [float(row["ead"]) for row in sent] == list(episodes["ead"])

    lines = pd.read_csv(tmp_path / "birch" / "comparison.csv", float_precision="round_trip")
    lines = lines.set_index(["segment", "parameter"])
    cell = {"segment": "consumer", "parameter": "lgd", "method": "mean"}
    means = stored(demo.conf, "parameters", **cell).set_index("bank_id")["value"]
    assert list(lines.loc[("consumer", "lgd"), ["value", "pool_value"]]) == list(
        means[["birch", "ALL"]]
    )
    assert set(lines.loc["ALL", "pool_status"]) == {"shown"}
    coverage = stored(demo.conf, "bank_provisions", segment="ALL").set_index("bank_id")["coverage"]
    assert list(lines.loc[("ALL", "coverage"), ["value", "pool_value"]]) == pytest.approx(
        list(coverage[["birch", "ALL"]])
    )
    totals = [float(row["total"]) for row in read(tmp_path / "birch" / "provision_totals.csv")]
    assert totals == list(stored(demo.conf, "provision_totals", bank_id="birch")["total"])


def small_lake(folder, banks, segments, projections=(), **settings):
    """Each bank has thirty defaults in each of its `segments`; the first borrows an LGD too."""
    conf = configure(folder, {bank: {"path": "in"} for bank in banks}, **settings)
    own = [{"bank_id": bank, "segment": name} for bank in banks for name in segments[bank]]
    episodes = [
        cell | {"facility_id": f"=F{n}", "complete": True, "cured": n < 9, "lgd": n / 30, "ead": 1}
        for cell in own
        for n in range(30)
    ]
    accounts = [{"bank_id": banks[1], "date": dt.date(2024, 9, 30), "cumulative": 0.8765}]
    more = {"lgd_projections": projections} if projections else {}
    store_results(conf, "realised", episodes=episodes, effective_recovery=accounts, **more)
    lgd = {"parameter": "lgd", "method": "mean", "selected": True}
    pools = {"cards": 0.55, "ships": 0.7777, "ALL": 0.6543}
    rows = [cell | lgd | {"value": 0.5, "n": 30} for cell in own]
    rows += [{"bank_id": bank, "segment": "ALL", **lgd, "value": 0.5} for bank in banks]
    rows += [{"bank_id": "ALL", "segment": name, **lgd, "value": v} for name, v in pools.items()]
    rows += [{"bank_id": banks[0], "segment": "ships", **lgd, "method": "pooled", "value": 0.7777}]
    store_results(conf, "parameters", parameters=rows)
    risk = [{"bank_id": bank, "model": "m", "measure": "std", "value": 7777} for bank in banks]
    store_results(conf, "portfolio", portfolio_risk=risk)
    return conf


def test_a_figure_borrowed_from_one_bank_is_withheld_with_all_that_rests_on_it(tmp_path):
    segments = {"a": ["cards"], "b": ["cards", "ships"], "c": ["cards"]}
    path = write_conf(small_lake(tmp_path, "abc", segments), tmp_path)
    done = creditlake("export", path, tmp_path / "out")
    a, c = tmp_path / "out" / "a", tmp_path / "out" / "c"
    pool = {line["segment"]: line["pool_value"] for line in read(a / "comparison.csv")}
    assert pool == {"cards": "0.55", "ships": "", "ALL": ""}
    assert not re.search(r"0\.7777|7777\.0|0\.6543|0\.8765", everything(a))
    assert "WITHHELD" in (a / "README.txt").read_text(encoding="utf-8")
    assert "a lacks rows of parameters, portfolio_risk" in done.out
    assert "too few banks: 1, and min_banks is 3" in done.out
    assert "ships" not in everything(c)
    assert len(read(c / "portfolio_risk.csv")) == 1
    assert read(c / "episodes.csv")[0]["facility_id"] == "'=F0"

    again = creditlake("export", path, tmp_path / "out")
    assert (again.status, "is not empty" in again.err) == (2, True)
    assert "did you mean 'b'" in creditlake("export", path, tmp_path / "o", "--bank", "bb").err


def test_coverage_is_suppressed_and_withheld_like_any_figure(tmp_path):
    conf = small_lake(tmp_path, "abc", {"a": ["cards"], "b": ["cards", "ships"], "c": ["cards"]})
    cells = [("a", "cards", 10), ("b", "cards", 20), ("c", "cards", 60), ("b", "ships", 77)]
    totals = [{"bank_id": b, "segment": s, "drawn": 1000, "total": total} for b, s, total in cells]
    links = [{"bank_id": "b", "segment": "ships", "parameter": "lgd", "outcome": "pooled"}]
    store_results(conf, "provisions", provision_totals=totals, economic_links=links)
    assert creditlake("export", write_conf(conf, tmp_path), tmp_path / "out").status == 0

    def coverage(bank):
        lines = read(tmp_path / "out" / bank / "comparison.csv")
        return {
            line["segment"]: (line["value"], line["pool_value"])
            for line in lines
            if line["parameter"] == "coverage"
        }

    assert coverage("c") == {"cards": ("0.06", "0.03"), "ALL": ("0.06", "")}
    assert coverage("b")["cards"] == ("", "")  # c is too much of the others, and b borrows a link
    counts = [len(read(tmp_path / "out" / bank / "provision_totals.csv")) for bank in "abc"]
    assert counts == [0, 0, 1]


def test_an_lgd_that_leans_on_one_other_bank_is_withheld(tmp_path):
    leaning = [{"bank_id": "a", "segment": "cards", "from_pool": 0.3}]
    leaning += [{"bank_id": "b", "segment": "cards", "from_pool": 0.002}]
    conf = small_lake(tmp_path, "ab", {"a": ["cards"], "b": ["cards"]}, leaning, edition=2)
    assert creditlake("export", write_conf(conf, tmp_path), tmp_path / "out").status == 0
    own = {bank: read(tmp_path / "out" / bank / "parameters.csv") for bank in "ab"}
    assert {bank: len(rows) for bank, rows in own.items()} == {"a": 0, "b": 2}


def test_an_lgd_that_took_another_banks_recovery_factor_is_withheld(tmp_path):
    banks = ["../a", "B", "b"]
    policy = {"lgd": {"effective_recovery": "accounts"}}
    conf = small_lake(tmp_path, banks, {bank: ["cards"] for bank in banks}, policy=policy)
    edited = configure(tmp_path, {bank: {"path": "in"} for bank in conf.banks})
    assert creditlake("export", write_conf(edited, tmp_path), tmp_path / "out").status == 0
    folders = sorted((tmp_path / "out").iterdir())
    assert len({folder.name.casefold() for folder in folders}) == 3
    counts = {folder.name[0]: len(read(folder / "episodes.csv")) for folder in folders}
    assert counts == {"_": 0, "B": 30, "b": 0}


@pytest.mark.parametrize(
    ("job", "status", "fault"),
    [("realised", "done", "realised ran again after"), ("portfolio", "failed", "half written")],
)
def test_tables_that_do_not_belong_together_are_not_exported(tmp_path, job, status, fault):
    conf = configure(tmp_path)
    store_results(conf, "parameters")
    store_results(conf, job, status)
    done = creditlake("export", write_conf(conf, tmp_path), tmp_path / "out")
    assert (done.status, fault in done.err, (tmp_path / "out").exists()) == (2, True, False)
