"""Borrowers that banks share, and which banks a pooled figure covers."""

import pandas as pd
import pytest

from creditlake.errors import ConfigurationError
from creditlake.pipeline.runner import run_jobs
from creditlake.tools.export.folders import export_banks
from tests.deliveries import HEADER, deliver, month
from tests.lakes import configure, store_inputs, stored

LEI = "SYNTHETIC00000000001"
MODELS = {
    "independent": {"kind": "independent", "unit": 10, "contributions": True},
    "simulated": {
        "kind": "monte_carlo",
        "correlation": 0.0,
        "sector_correlation": 0.0,
        "contributions": True,
    },
}


def quiet(_):
    pass


def exposures(*rows):
    columns = ["obligor_id", "counterparty_id", "ead", "pd"]
    return pd.DataFrame(rows, columns=columns).assign(lgd=1.0)


def pooled(folder, **settings):
    """The shared borrower loses 100 + 300, at (10 + 90) / 400 = 0.25. Obligors `2` are two."""
    conf = configure(folder, ["a", "b"], portfolio={"models": MODELS, "levels": [0.9]}, **settings)
    store_inputs(conf, "a", exposures=exposures(("1", LEI, 100.0, 0.1), ("2", None, 10.0, 0.5)))
    shared, own = ("7", LEI.lower(), 300.0, 0.3), ("2", "B ONLY", 20.0, 0.5)
    store_inputs(conf, "b", exposures=exposures(shared, own))
    run_jobs(conf, ["realised", "parameters", "portfolio"], quiet)
    return conf


def distribution(conf, bank):
    rows = stored(conf, "loss_distribution", bank_id=bank, model="independent")
    rows = rows[rows["probability"] > 1e-9]
    return dict(zip(rows["loss"].round(6), rows["probability"], strict=True))


def test_a_shared_borrower_defaults_at_both_banks_at_once(spark, tmp_path):
    conf = pooled(tmp_path)
    expected = {
        big + small: chance / 4
        for big, chance in ((0, 0.75), (400, 0.25))
        for small in (0, 10, 20, 30)
    }
    assert distribution(conf, "ALL") == pytest.approx(expected)
    assert distribution(conf, "a") == pytest.approx({0: 0.45, 10: 0.45, 100: 0.05, 110: 0.05})
    (row,) = stored(conf, "shared_counterparties").itertuples()
    assert (row.counterparty_id, row.banks, row.loss, row.pd) == (LEI, 2, 400, 0.25)
    assert stored(conf, "warnings", code="doubtful_counterparties").empty

    variance = 400**2 * 0.25 * 0.75
    std = (variance + 25 + 100) ** 0.5
    for model, noise in (("independent", 1e-9), ("simulated", 0.02)):
        parts = stored(conf, "obligor_contributions", bank_id="ALL", model=model)
        parts = parts.set_index(["member_bank_id", "obligor_id"])
        assert parts["std"].sum() == pytest.approx(std, rel=noise)
        assert parts.loc[("a", "1"), "std"] == pytest.approx(0.1 * variance / std, rel=noise)
        assert parts.loc[("b", "7"), "expected_loss"] == pytest.approx(90)


def test_banks_whose_identifiers_are_their_own_can_stay_apart(spark, tmp_path):
    conf = pooled(tmp_path, pool={"counterparties": False})
    assert distribution(conf, "ALL")[100] == pytest.approx(0.1 * 0.7 / 4)
    assert stored(conf, "shared_counterparties").empty


@pytest.fixture(scope="module")
def late(spark, tmp_path_factory):
    """Bank c has not sent March, and d has sent only rates. All three lend to counterparty 77."""
    folder = tmp_path_factory.mktemp("late")
    for bank, months, drawn in (("a", 3, 100), ("b", 3, 987_654), ("c", 2, 100)):
        facilities = (
            "facility_id,obligor_id,segment,CounterpartyId\n001,A,cards,77\n"
            f"002,A,cards,{'0' if bank == 'a' else ''}\n003,B,cards,\n"
        )
        balances = "".join(
            month(n + 1, drawn * 2, ["001"]) + month(n + 1, drawn, ["002", "003"])
            for n in range(months)
        )
        deliver(folder, bank, {"facilities.csv": facilities, "balances.csv": HEADER + balances})
    deliver(folder, "d", {"economy.csv": "date,unemployment\n2024-01-31,5\n"})
    settings = {"assumptions": {"cards": {"pd": 0.1, "lgd": 0.5}}, "report": {"folder": "out"}}
    conf = configure(folder, list("abcd"), "2024-03-31", **settings)
    run_jobs(conf, [], quiet)
    return conf, folder


def test_the_tables_and_the_report_say_which_banks_are_covered(late):
    conf, folder = late
    rows = stored(conf, "pool_coverage", segment="ALL")
    assert rows[rows["covered"]].groupby("figure")["bank_id"].sum().to_dict() == {
        "losses": "ab",
        "pd": "abc",
    }
    (absent,) = rows[~rows["covered"]].itertuples()
    assert (absent.bank_id, absent.last_month) == ("c", pd.Timestamp("2024-02-29"))
    page = (folder / "out" / "2024-03-31-base.html").read_text(encoding="utf-8")
    top = page[page.index("<main>") : page.index('<article class="tiles')]
    assert "cover 2 of 3 banks, and lack c (balances to 2024-02-29)" in top
    assert "a, b, c" in top


def test_doubtful_counterparties_are_warned_of(late):
    warned = stored(late[0], "warnings").set_index("code")
    assert "'77' joins 2 obligors" in warned.loc["doubtful_counterparties", "message"]
    assert warned.loc["two_counterparties", "bank_id"] == "a"


def test_no_export_tells_of_another_bank_s_loans_to_a_shared_borrower(late):
    conf, folder = late

    def exported(conf, name):
        export_banks(conf, folder / name, ["a"])
        files = sorted((folder / name / "a").glob("*.csv"))
        tables = {file.name: pd.read_csv(file, encoding="utf-8-sig") for file in files}
        return {
            n: t.drop(columns=["run_id", "scenario"], errors="ignore").to_csv()
            for n, t in tables.items()
        }

    apart = conf.pool.model_copy(update={"counterparties": False})
    apart = conf.model_copy(update={"scenario": "apart", "pool": apart})
    run_jobs(apart, ["realised", "parameters", "portfolio", "report"], quiet)
    assert distribution(apart, "ALL") != distribution(conf, "ALL")
    assert exported(conf, "joined") == exported(apart, "apart")


def test_a_regulator_can_require_every_bank(late):
    required = late[0].pool.model_copy(update={"require_all_banks": True})
    conf = late[0].model_copy(update={"scenario": "all", "pool": required})
    named = r"lack:\n  c has no balances for 2024-03-31; its latest: 2024-02-29\.\nHave"
    with pytest.raises(ConfigurationError, match=named):
        run_jobs(conf, ["realised"], quiet)
    assert stored(conf, "live_book").empty


def test_a_bank_that_has_sent_nothing_is_required_too(spark, tmp_path):
    conf = configure(tmp_path, ["a", "b"], pool={"require_all_banks": True})
    store_inputs(conf, "a", exposures=exposures(("1", None, 100.0, 0.1)))
    with pytest.raises(ConfigurationError, match="b has no live facility, and no exposures"):
        run_jobs(conf, ["realised", "parameters", "portfolio"], quiet)
