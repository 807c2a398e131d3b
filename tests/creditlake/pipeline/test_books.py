"""Two real loan books, run whole from their own configuration.

The expected figures come from a separate plain-loop implementation of the rules.
"""

import json
import shutil

import pandas as pd
import pytest

from creditlake.errors import ConfigurationError
from creditlake.pipeline.configuration import Configuration
from creditlake.pipeline.jobs import NEEDS
from creditlake.pipeline.lake_tables import all_tables
from creditlake.pipeline.runner import run_jobs
from creditlake.pipeline.strict_yaml import read_yaml
from tests.lakes import stored


def run_book(shared, name, folder, **changes):
    for file in (shared / "books" / name).iterdir():
        shutil.copyfile(file, folder / file.name)
    conf = Configuration.parsed(read_yaml(folder / "conf.yaml") | changes, folder, name)
    run_jobs(conf)
    return conf


@pytest.fixture(scope="module")
def mortgages(spark, shared, tmp_path_factory):
    return run_book(shared, "mortgages", tmp_path_factory.mktemp("mortgages"))


@pytest.fixture(scope="module")
def cards(spark, shared, tmp_path_factory):
    return run_book(shared, "cards", tmp_path_factory.mktemp("cards"))


def estimates(conf, parameter, segment):
    rows = stored(conf, "parameters", parameter=parameter, segment=segment, bank_id="ALL")
    return rows.set_index("method")


def test_mortgage_episodes(mortgages):
    episodes = stored(mortgages, "episodes").set_index("facility_id")
    outcomes = {"cured": 18, "written_off": 12, "closed": 4, "open": 1}
    assert episodes["outcome"].value_counts().to_dict() == outcomes
    assert episodes.index.nunique() == 31
    lost, gained = episodes.loc["100160160779"], episodes.loc["100142994700"]
    assert lost["default_date"] == pd.Timestamp("2009-07-31")
    assert (lost["ead"], lost["lgd"]) == pytest.approx((130_590.62, 0.946781), abs=5e-7)
    assert (gained["lgd_raw"], gained["lgd"]) == pytest.approx((-0.018853, 0), abs=5e-7)


def test_mortgage_parameters(mortgages):
    lgd = estimates(mortgages, "lgd", "mortgage")
    assert lgd.loc["mean", "n"] == 34
    assert lgd.loc["mean", "value"] == pytest.approx(0.176255, abs=5e-7)
    assert lgd.loc["weighted_mean", "value"] == pytest.approx(0.170843, abs=5e-7)
    assert lgd.index[lgd["selected"]].tolist() == ["mean"]
    assert estimates(mortgages, "cure_rate", "mortgage")["value"].item() == pytest.approx(18 / 34)


def test_card_episodes_and_observations(cards):
    episodes, observations = stored(cards, "episodes"), stored(cards, "leq_observations")
    assert episodes["outcome"].value_counts().to_dict() == {"open": 1113, "cured": 80}
    assert (episodes["excluded"] == "already_in_default").sum() == 313
    assert len(observations) == 2248
    assert observations["excluded"].value_counts().to_dict() == {
        "over_limit": 201,
        "fully_drawn": 9,
    }


def test_card_parameters(cards):
    leq = estimates(cards, "leq", "cards")
    expected = {"mean": 0.730134, "median": 0.005252, "regression": 0.106614, "weighted": 0.036406}
    assert leq.loc[list(expected), "value"].to_dict() == pytest.approx(expected, abs=5e-7)
    assert set(leq.loc[list(expected), "n"]) == {2038}
    lgd = estimates(cards, "lgd", "cards")
    assert lgd.loc[lgd["selected"], "value"].to_dict() == {"assumed": 0.8}


def test_the_cards_distribution_has_the_mean_of_its_performing_facilities(cards):
    losses = stored(cards, "expected_losses")
    assert len(losses) == 30_000
    assert (losses["pd"] == 1).sum() == 1113
    means = stored(cards, "portfolio_risk", measure="expected_loss", bank_id="ALL")
    performing = losses.loc[losses["pd"] < 1, "expected_loss"].sum()
    assert means.set_index("model")["value"].to_dict() == pytest.approx(
        {"independent": performing, "gumbel": performing}, rel=1e-8
    )


def test_six_months_of_cards_give_a_named_reason_and_no_lgd(spark, shared, tmp_path):
    with pytest.raises(ConfigurationError, match=r"(?s)assumptions\.cards\.lgd.*no_finished_loss"):
        run_book(shared, "cards", tmp_path, edition=2, assumptions={})


def test_mortgages_at_the_end_of_2011_beside_what_they_came_to(mortgages, shared, tmp_path):
    conf = run_book(shared, "mortgages", tmp_path, edition=2, as_of="2011-12-31")
    found, then = estimates(conf, "lgd", "mortgage").loc["mean"], stored(conf, "episodes")
    later = stored(mortgages, "episodes").merge(then[["facility_id", "default_date"]])
    figures = then["lgd"][then["complete"]].mean(), *found[["value", "lower", "upper"]]
    # These stand in docs/validation.md.
    assert (len(later), later["lgd"].mean()) == pytest.approx((25, 0.173), abs=5e-4)
    assert figures == pytest.approx((0.141, 0.157, 0.030, 0.283), abs=5e-4)


def test_running_twice_changes_no_figure_and_duplicates_no_row(mortgages):
    names = [t.name for t in all_tables().values() if t.kind != "log" and t.name != "job_status"]

    def everything():
        frames = (stored(mortgages, name).drop(columns="run_id", errors="ignore") for name in names)
        return [frame.sort_values(list(frame), ignore_index=True) for frame in frames]

    before = everything()
    run_id = run_jobs(mortgages)
    for name, first, second in zip(names, before, everything(), strict=True):
        pd.testing.assert_frame_equal(first, second, check_exact=True, obj=name)

    logged = stored(mortgages, "runs", run_id=run_id).set_index("job")
    assert set(logged.index) == set(NEEDS)
    assert json.loads(logged.loc["realised", "table_versions"])["balances"] == 0
    assert json.loads(logged.loc["realised", "configuration"])["currency"] == "USD"
