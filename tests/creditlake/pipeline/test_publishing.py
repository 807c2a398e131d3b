"""Readers never see one run's figures beside another's."""

import json

import pytest

from creditlake import CreditlakeError
from creditlake.pipeline.portfolio import job as portfolio
from creditlake.pipeline.runner import run_jobs
from tests.commands import creditlake, write_conf
from tests.deliveries import FACILITIES, HEADER, deliver, month
from tests.lakes import configure, stored

JOINED = """
    SELECT DISTINCT p.scenario, p.lgd AS estimated, e.lgd AS applied
    FROM live_parameters p LEFT JOIN expected_losses e USING (as_of, scenario, facility_id)
    ORDER BY 1"""


@pytest.fixture
def lake(spark, tmp_path):
    """Gives the configuration with an LGD, after a whole run with 0.25."""
    deliver(tmp_path, "alpha", {"facilities.csv": FACILITIES, "balances.csv": HEADER + month(12)})

    def conf(lgd, **settings):
        assumed = {"cards": {"pd": 0.1, "lgd": lgd}}
        models = {"models": {"independent": {"kind": "independent"}}}
        return configure(tmp_path, assumptions=assumed, portfolio=models, **settings)

    run_jobs(conf(0.25))
    write_conf(conf(0.25), tmp_path)
    return conf


def seen(folder, *options):
    done = creditlake("sql", folder / "conf.yaml", JOINED, "--format", "json", *options)
    assert done.status == 0, done.err
    return [tuple(row.values()) for row in json.loads(done.out)]


def test_jobs_run_alone_are_published_together_by_the_last(lake, tmp_path):
    said = []
    for job in ("ingest", "realised", "parameters"):
        run_jobs(lake(0.75), [job], said.append)
    assert "until portfolio, report have run again" in said[-1]
    assert seen(tmp_path) == [("base", 0.25, 0.25)]
    assert seen(tmp_path, "--latest") == [("base", 0.75, 0.25)]
    run_jobs(lake(0.75), ["portfolio"])
    assert seen(tmp_path) == [("base", 0.25, 0.25)]
    run_jobs(lake(0.75), ["report"])
    assert seen(tmp_path) == [("base", 0.75, 0.75)]


@pytest.mark.long
def test_a_killed_run_stays_unseen_by_every_reader_whatever_follows(lake, tmp_path, monkeypatch):
    def killed(_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(portfolio, "execute", killed)
        with pytest.raises(KeyboardInterrupt):
            run_jobs(lake(0.75))
    run_jobs(lake(0.5, scenario="other"))
    path = tmp_path / "conf.yaml"
    for _ in range(2):
        assert creditlake("maintain", path, "--keep-days", 0, "--apply").status == 0
    assert seen(tmp_path) == [("base", 0.25, 0.25), ("other", 0.5, 0.5)]

    told = json.loads(creditlake("explain", path, "001", "--format", "json").out)
    assert "0.25" in str(told)
    assert "0.75" not in str(told)
    assert creditlake("export", path, tmp_path / "out").status == 0
    assert "0.75" not in (tmp_path / "out/alpha/parameters.csv").read_text()
    run_jobs(lake(0.75), ["report"])
    assert stored(lake(0.75), "bank_books")["expected_loss"].max() == pytest.approx(300 * 0.025)
    assert "published results" in (tmp_path / "lake/_reports/2024-12-31-base.html").read_text()


def test_a_first_run_that_fails_shows_the_jobs_that_ended(lake, tmp_path):
    with pytest.raises(CreditlakeError, match=r"assumptions\.cards\.lgd"):
        run_jobs(lake(None, scenario="new"))
    assert seen(tmp_path) == [("base", 0.25, 0.25), ("new", None, None)]
