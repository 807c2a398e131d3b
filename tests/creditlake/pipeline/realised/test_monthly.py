"""A run that builds on earlier ones gives exactly the tables of one that reads everything."""

import datetime as dt
import json
import random
import shutil
from pathlib import Path

import pandas as pd
import pytest
from deltalake import DeltaTable

from creditcore.defaults import find_episodes
from creditcore.ead import leq_observations
from creditlake.pipeline.ingest.tables.history import BALANCES
from creditlake.pipeline.realised.definitions import default_definition
from creditlake.pipeline.realised.job import OUTPUTS
from creditlake.pipeline.realised.tables.carried import CARRIED_DIGEST
from creditlake.pipeline.realised.trust import Carried, carried_months
from creditlake.pipeline.runner import open_lake, run_jobs
from creditlake.tools.maintain.plan import carry_out, plan_maintenance
from tests.deliveries import FACILITIES, HEADER, Ingested, deliver, month
from tests.lakes import configure, idle_run, store_inputs, stored
from tests.twins import assert_same_rows, awkward_book, month_end, random_policy

# Blocks of the digest meet between April and May 2021.
FIRST, START = dt.date(2020, 1, 31), dt.date(2021, 3, 31)
OTHER = "O'Brien & Co"


def realise(conf):
    """What the run said, and its rows of `history_reads` by bank."""
    said = []
    run_id = run_jobs(conf, ["realised"], said.append)
    return "\n".join(said), stored(conf, "history_reads", run_id=run_id).set_index("bank_id")


def results(conf):
    names = [*(table.name for table in OUTPUTS), "warnings"]
    return {name: stored(conf, name).drop(columns="run_id") for name in names}


def assert_as_in_full(conf):
    folder = Path(conf.lake)
    shutil.rmtree(fresh := folder.with_name("fresh"), ignore_errors=True)
    own = ["carried_digest", "history_reads", *(table.name for table in OUTPUTS)]
    shutil.copytree(folder, fresh, ignore=shutil.ignore_patterns(*own))
    full = conf.model_copy(update={"lake": str(fresh)})
    assert realise(full)[1]["carried_to"].isna().all()
    found = results(conf)
    for name, expected in results(full).items():
        pd.testing.assert_frame_equal(found[name], expected, check_exact=True, obj=name)
    assert len(found["episodes"]) > 10
    assert len(found["leq_observations"]) > 10


class History:
    """A lake to which things happen. Each event returns the month that must be carried."""

    def __init__(self, folder, seed):
        self.folder, self.seed, self.random = folder, seed, random.Random(seed)
        self.facilities, self.balances, flows = map(pd.DataFrame, awkward_book(seed, 40))
        self.banks, self.month, self.as_of = ["alpha"], START, START
        self.policy = {"leq": {"horizon_months": 4}}
        store_inputs(self.conf, "alpha", facilities=self.facilities, cashflows=flows)
        for months in ((FIRST, month_end(FIRST, 3)), (month_end(FIRST, 4), START)):
            open_lake(self.conf).append(BALANCES, self.rows(*months))

    @property
    def conf(self):
        return configure(self.folder, self.banks, str(self.as_of), policy=self.policy)

    def rows(self, first, last):
        rows = self.balances[self.balances["date"].between(first, last)]
        return rows.assign(bank_id="alpha", rating=None)

    def next_month(self, months=1):
        before = self.month
        for _ in range(months):
            self.as_of = self.month = month_end(self.month, 1)
            open_lake(self.conf).append(BALANCES, self.rows(self.month, self.month))
        return before

    def a_month_skipped_and_other_facilities(self):
        rows = self.facilities.copy()
        for column in ("obligor_id", "segment"):
            moved = self.random.sample(range(len(rows)), 15)
            rows.loc[moved, column] = self.random.choices(list(rows[column]), k=15)
        self.facilities = rows
        rejected = rows[["facility_id"]].sample(5, random_state=self.seed)
        store_inputs(self.conf, "alpha", facilities=rows.iloc[3:], rejected_facilities=rejected)
        return self.next_month(2)

    def a_restated_month(self):
        month = self.month
        self.next_month()
        self.restate(month, self.random.sample(list(self.rows(month, month).index), 20))
        return month_end(month, -1)

    def a_late_correction(self):
        month = month_end(START, -self.random.randrange(8))
        self.next_month()
        self.restate(month, self.random.sample(list(self.rows(month, month).index), 4))
        return month_end(FIRST, 3)  # the file that held it began with the month after

    def restate(self, month, rows):
        self.balances.loc[rows, "days_past_due"] = self.random.choices([0, 120], k=len(rows))
        self.balances.loc[rows, "drawn"] += 7
        self.balances = self.balances.drop(rows[0])
        where = {"bank_id": ["alpha"], "date": [month]}
        open_lake(self.conf).replace(BALANCES, self.rows(month, month), where)

    def a_changed_policy(self):
        self.policy = random_policy(self.seed).model_dump(mode="json")
        self.policy["default"]["refinancing_days_past_due"] = 30
        self.policy["leq"] = {"horizon_months": 9, "chain_months": 12}
        self.policy["grid"] = {"vary": {"default.days_past_due": [30]}}
        return self.next_month()

    def an_earlier_date(self):
        self.as_of = month_end(self.month, -3) + dt.timedelta(days=9)
        return month_end(self.month, -3)

    def a_kill(self):
        self.next_month()
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("creditlake.pipeline.realised.digest.record_reads", _killed)
            with pytest.raises(KeyboardInterrupt):
                realise(self.conf)

    def another_bank_with_a_register(self):
        self.banks = ["alpha", OTHER]
        facilities, balances, _ = map(pd.DataFrame, awkward_book(self.seed + 1, 10))
        register = facilities[["facility_id"]].assign(ead=500.0, outcome="cured")
        days = [FIRST + dt.timedelta(self.random.randrange(800)) for _ in register.index]
        register = register.assign(default_date=days, end_date=[month_end(d, 2) for d in days])
        store_inputs(self.conf, OTHER, facilities=facilities, balances=balances, defaults=register)
        return self.next_month()

    def compaction_and_a_vacuum(self):
        before, lake = self.next_month(), open_lake(self.conf)
        with lake.engine:
            for _ in range(2):
                carry_out(lake, plan_maintenance(lake, 0), print)
        for table in (BALANCES, CARRIED_DIGEST):
            files = list((lake.folder / table.name).rglob("*.parquet"))
            assert 0 < sum("_delta_log" not in str(file) for file in files) <= len(self.banks)
        return before


def _killed(*_):
    raise KeyboardInterrupt


@pytest.mark.parametrize("seed", [5])
@pytest.mark.long
def test_every_run_of_a_random_history_equals_a_full_one(spark, tmp_path, seed):
    history = History(tmp_path, seed)
    assert realise(history.conf)[1]["carried_to"].isna().all()
    events = [
        history.a_month_skipped_and_other_facilities,
        history.a_late_correction,
        history.a_changed_policy,
        history.an_earlier_date,
        history.a_kill,
        history.another_bank_with_a_register,
    ]
    history.random.shuffle(events)
    for event in [
        history.next_month,
        history.a_restated_month,
        *events,
        history.compaction_and_a_vacuum,
    ]:
        expected = event()
        said, reads = realise(history.conf)
        carried, reason = reads.loc["alpha", ["carried_to", "reason"]]
        assert (None if pd.isna(carried) else carried.date()) == expected, event
        is_doubted = event in (history.a_restated_month, history.a_late_correction, history.a_kill)
        assert (reason is not None) == ("alpha: the history is read again" in said) == is_doubted
        assert_as_in_full(history.conf)
    assert reads.loc[OTHER, "carried_to"].date() == expected

    # Against the core on the whole panel, which knows of no digest.
    conf = history.conf
    panel = history.rows(FIRST, history.month).merge(history.facilities.iloc[3:])
    episodes = find_episodes(panel, default_definition(conf.policy))
    lines = leq_observations(episodes, panel, 9, 12)
    for name, rows, columns in (
        ("episodes", episodes, ["default_date", "end_date", "outcome", "ead", "cure_balance"]),
        (
            "leq_observations",
            lines,
            [
                "default_date",
                "reference_date",
                "observed_facility_id",
                "drawn",
                "leq",
                "limit_raised",
            ],
        ),
    ):
        found, key = stored(conf, name, bank_id="alpha"), ["facility_id", *columns[:2]]
        rows = rows.sort_values(key, ignore_index=True)[[key[0], *columns]]
        pd.testing.assert_frame_equal(found[list(rows)].astype(rows.dtypes), rows)


@pytest.fixture(scope="module")
def delivered(spark, tmp_path_factory):
    """A lake whose first month was ingested and realised, and whose second is ingested."""
    folder = tmp_path_factory.mktemp("monthly")
    banks = {"alpha": {"tables": {"balances": {"mode": "add", "files": "20*.csv"}}}}
    deliver(folder, "alpha", {"facilities.csv": FACILITIES, "2024-01.csv": HEADER + month(1)})
    realise(Ingested(folder, banks, as_of="2024-01-31").conf)
    files = {"facilities.csv": FACILITIES + "004,C,cards\n", "2024-02.csv": HEADER + month(2)}
    deliver(folder, "alpha", files)
    assert Ingested(folder, banks, as_of="2024-02-29").error is None
    return folder / "lake"


@pytest.fixture
def conf(delivered, tmp_path):
    shutil.copytree(delivered, tmp_path / "lake")
    return configure(tmp_path, as_of="2024-02-29")


def commit(conf, table, version):
    return Path(conf.lake, table, "_delta_log", f"{version:020}.json")


def test_the_months_before_a_delivery_are_not_read(conf):
    for path in DeltaTable(Path(conf.lake, "balances"), version=0).file_uris():
        content = Path(path).read_bytes()
        footer = 8 + int.from_bytes(content[-8:-4], "little")
        Path(path).write_bytes(content[:4] + bytes(len(content) - footer - 4) + content[-footer:])
    assert realise(conf)[1].loc["alpha", "carried_to"] == pd.Timestamp("2024-01-31")
    expected = {"month": dt.date(2024, 2, 29), "performing": 3, "defaults": 0}
    assert_same_rows(stored(conf, "default_counts"), [expected], ["month"])
    assert len(stored(conf, "live_book")) == 3


def made_anew(conf):
    rows = stored(conf, "balances")
    shutil.rmtree(Path(conf.lake, "balances"))
    open_lake(conf).append(BALANCES, rows[rows["date"] < "2024-02"].assign(days_past_due=90))


def without_dates(conf):
    path = commit(conf, "balances", 1)
    actions = [json.loads(line) for line in path.read_text().splitlines()]
    for action in actions:
        action.get("add", {}).pop("stats", None)
    path.write_text("\n".join(map(json.dumps, actions)))


def lose_digest_files(conf):
    for path in DeltaTable(Path(conf.lake, "carried_digest")).file_uris():
        Path(path).unlink()


@pytest.mark.parametrize(
    ("harm", "reason"),
    [
        (made_anew, "balances was made anew"),
        (without_dates, "does not give its dates"),
        (lose_digest_files, "a file of the table carried_digest is gone"),
        (lambda conf: shutil.rmtree(Path(conf.lake, "carried_digest")), "carried_digest is gone"),
        (
            lambda conf: DeltaTable(Path(conf.lake, "carried_digest")).delete("reported > 0"),
            "has written",
        ),
        (
            lambda conf: (
                DeltaTable(Path(conf.lake, "balances")).create_checkpoint(),
                commit(conf, "balances", 0).unlink(),
            ),
            "lacks version 0",
        ),
        (
            lambda conf: DeltaTable(Path(conf.lake, "balances")).alter.set_table_description("new"),
            "columns or settings",
        ),
    ],
)
def test_what_the_logs_do_not_prove_is_not_carried(conf, harm, reason):
    assert carried_months(idle_run(conf)) == {"alpha": Carried(dt.date(2024, 1, 31))}
    harm(conf)
    (carried,) = carried_months(idle_run(conf)).values()
    assert carried.to is None
    assert reason in carried.reason


def test_a_history_sent_again_and_another_release_are_read_whole(conf, monkeypatch):
    store_inputs(conf, "alpha", balances=stored(conf, "balances"))
    assert carried_months(idle_run(conf))["alpha"].to == dt.date(2023, 12, 31)
    monkeypatch.setattr("creditlake.pipeline.realised.trust.version", lambda _: "99")
    assert carried_months(idle_run(conf))["alpha"].to is None
