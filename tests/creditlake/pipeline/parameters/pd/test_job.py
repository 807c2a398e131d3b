"""The demo's PD settings on a book with gaps, against plain loops over the balances."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

from creditlake.demo.book import MONTHS, simulate_bank
from creditlake.demo.pd import add_pd_models
from creditlake.demo.plan import Demo
from creditlake.pipeline.configuration import Configuration
from creditlake.pipeline.parameters.pd import OUTPUTS, estimate
from creditlake.pipeline.runner import open_lake, run_jobs
from creditlake.runtime.run import Run
from tests.lakes import configure, store_inputs, stored

LATEST = pd.Timestamp("2023-12-31")


@pytest.fixture(scope="module")
def demo():
    """`late` lacks its last two months, and `new` has only the last."""
    sizes = {"alpha": 600, "late": 250, "new": 40}
    banks = {bank: simulate_bank(size, size, riskiness=2.5) for bank, size in sizes.items()}
    demo, rng = Demo(banks, {}), np.random.default_rng(0)
    add_pd_models(demo)
    months = {"alpha": MONTHS[-55:], "late": MONTHS[-40:-2], "new": MONTHS[-1:]}
    for bank, tables in banks.items():
        rows = tables.pop("balances")
        rows = rows[rows["date"].isin(months[bank]) & (rng.random(len(rows)) > 0.03)]
        rows = rows.assign(rating=rows["rating"].where(rng.random(len(rows)) > 0.05, None))
        ended = rows[rows["status"].isin(["closed", "written_off"]) & (rows["date"] < LATEST)]
        stale = ended.assign(date=LATEST, status="normal", days_past_due=0)
        tables["balances"] = pd.concat([rows, stale])
        tables["facilities"].loc[::25, "credit_score"] = None
        del tables["cashflows"]
    banks["alpha"]["rejected_facilities"] = banks["alpha"]["facilities"][["facility_id"]][:20]
    return demo


@pytest.fixture(scope="module")
def conf(spark, demo, tmp_path_factory):
    settings = demo.settings["parameters"]["pd"]
    settings["scorecard"]["defaults_per_term"] = 5
    settings["segments"]["credit_line"] = "kmv"
    light = {"leq": {"folds": 0, "resamples": 0}, "pd": settings}
    conf = configure(tmp_path_factory.mktemp("pd"), list(demo.banks), parameters=light)
    for bank, tables in demo.banks.items():
        store_inputs(conf, bank, **tables)
    run_jobs(conf, ["realised", "parameters"])
    return conf


@pytest.fixture(scope="module")
def found(conf):
    names = ["episodes", "parameters", "live_parameters", "warnings", *(t.name for t in OUTPUTS)]
    return {name: stored(conf, name) for name in names}


@pytest.fixture(scope="module")
def cohorts(demo, found):
    """Each facility at each year's end at which it performed, and what became of it."""
    episodes = {k: list(v.itertuples()) for k, v in by_facility(found["episodes"])}
    balances, facilities = (
        pd.concat(tables[name].assign(bank_id=bank) for bank, tables in demo.banks.items())
        for name in ("balances", "facilities")
    )
    last = balances.groupby("bank_id")["date"].max()
    rejected = {("alpha", f) for f in demo.banks["alpha"]["rejected_facilities"]["facility_id"]}
    seen = []
    for key, own in by_facility(balances):
        rows, spells = {row["date"]: row for row in own.to_dict("records")}, episodes.get(key, [])
        ended = [date for date, row in rows.items() if row["status"] in ("closed", "written_off")]
        for start, end in zip(MONTHS[11:-1:12], MONTHS[23::12], strict=True):
            if key in rejected or start not in rows or end > last[key[0]]:
                continue
            if any(date <= start for date in ended):
                continue
            if any(s.default_date <= start and not s.end_date <= start for s in spells):
                continue
            if any(start < spell.default_date <= end for spell in spells):
                outcome = "(default)"
            elif any(date <= end for date in ended):
                outcome = "(closed)"
            else:
                outcome = (rows[end]["rating"] or "(unrated)") if end in rows else "(missing)"
            seen.append(rows[start] | {"to_rating": outcome, "defaulted": outcome == "(default)"})
    return pd.DataFrame(seen).fillna({"rating": "(unrated)"}).merge(facilities)


def by_facility(rows):
    return rows.groupby(["bank_id", "facility_id"])


def cell(rows, **equal):
    return rows[(rows[list(equal)] == pd.Series(equal)).all(axis=1)]


def logit(rows):
    """The demo's scorecard, as a function of rows to PDs."""

    def matrix(rows):
        return rows.assign(one=1)[["one", "credit_score", "days_past_due"]].astype(float)

    fit = sm.Logit(1.0 * rows["defaulted"], matrix(rows), missing="drop").fit(disp=0)
    return fit.params, lambda rows: fit.predict(matrix(rows))


def test_every_table_is_filled_and_every_method_is_in_parameters(conf, found):
    for table in OUTPUTS:
        assert found[table.name].empty == (table.name == "origination_scores")  # for provisions
        assert not found[table.name].duplicated(["bank_id", *table.key]).any()
    models = {"rating_history", "rating_map", "scorecard", "altman", "merton", "kmv"}
    methods = set(cell(found["parameters"], parameter="pd", bank_id="alpha")["method"])
    assert methods == {"observed", "long_run", *models}
    assert set(found["pd_scores"]["method"]) == set(found["pd_backtests"]["method"]) == models
    assert Configuration.model_validate_json(conf.model_dump_json(by_alias=True)) == conf


def test_migrations_equal_the_plain_loop(found, cohorts):
    keys = ["bank_id", "segment", "cohort", "rating", "to_rating"]
    expected = Counter()
    for row in cohorts.itertuples():
        expected.update(
            (bank, segment, cohort, row.rating, row.to_rating)
            for bank in (row.bank_id, "ALL")
            for segment in (row.segment, "ALL")
            for cohort in (str(row.date.date()), "ALL")
        )
    assert found["rating_migrations"].set_index(keys)["n"].to_dict() == expected
    assert {"(default)", "(closed)", "(missing)", "(unrated)"} < set(cohorts["to_rating"])
    assert set(cohorts["bank_id"]) == {"alpha", "late"}
    rates = cohorts.groupby(["bank_id", "segment", "rating"])["defaulted"].mean()
    grades = found["grade_pds"].set_index(["bank_id", "segment", "rating"])["pd"]
    assert grades[rates.index].tolist() == pytest.approx(rates.tolist())


def test_scorecards_equal_a_logit_on_the_plain_loop_s_cohorts(found, cohorts):
    loans = cell(cohorts, segment="consumer")
    for bank, rows in {"alpha": cell(loans, bank_id="alpha"), "ALL": loans}.items():
        terms = cell(found["scorecard_terms"], bank_id=bank, segment="consumer")
        expected = logit(rows)[0].rename({"one": "intercept"}).to_dict()
        assert terms.set_index("term")["value"].to_dict() == pytest.approx(expected)
        card = cell(found["scorecards"], bank_id=bank, segment="consumer").squeeze()
        assert card["left_out"] == rows["credit_score"].isna().sum() > 0


def test_a_fitted_model_is_back_tested_on_a_cohort_that_it_has_not_seen(found, cohorts):
    own = {"bank_id": "alpha", "segment": "consumer"}
    rows, tests = cell(cohorts, **own), cell(found["pd_backtests"], **own, grade="ALL")
    earlier, latest = rows[rows["date"] < LATEST], rows[rows["date"] == LATEST]

    def thick_grades(rows):
        grades = rows[rows["rating"] != "(unrated)"].groupby("rating")["defaulted"]
        return grades.mean()[grades.size() >= 30]

    pool = cell(cohorts[cohorts["date"] < LATEST], segment="consumer")
    pds = thick_grades(earlier).combine_first(thick_grades(pool))
    forecasts = {
        "scorecard": logit(earlier)[1](latest),
        "rating_history": latest["rating"].map(pds),
    }
    for method, chance in forecasts.items():
        test, defaulted = cell(tests, method=method).squeeze(), latest["defaulted"][chance.notna()]
        chance = chance.dropna()
        assert test[["cohort", "n", "defaults"]].tolist() == [
            "2023-12-31",
            len(chance),
            defaulted.sum(),
        ]
        assert test["pd"] == pytest.approx(chance.mean())
        wins = stats.mannwhitneyu(chance[defaulted], chance[~defaulted]).statistic
        area = wins / defaulted.sum() / (~defaulted).sum()
        assert test["auc"] == pytest.approx(area, abs=2e-3)


def test_a_live_facility_takes_its_segment_s_model_or_else_the_observed_pd(demo, found, cohorts):
    live, rates = found["live_parameters"], cell(found["parameters"], parameter="pd")
    assert (live.loc[live["in_default"], "pd"] == 1).all()
    live = live[~live["in_default"]]
    for bank, source in {"alpha": "alpha", "new": "ALL"}.items():
        history = cohorts if source == "ALL" else cell(cohorts, bank_id=source)
        observed = cell(rates, bank_id=source, method="observed").set_index("segment")["value"]
        rows = cell(live, bank_id=bank, segment="mortgage")
        rows = rows.merge(demo.banks[bank]["facilities"][["facility_id", "credit_score"]])
        chance = logit(cell(history, segment="mortgage"))[1](rows).clip(lower=0.0005)
        assert rows["pd"].tolist() == pytest.approx(chance.fillna(observed["mortgage"]).tolist())
        methods = np.where(chance.isna(), "unscored", "scorecard")
        assert rows["pd_method"].tolist() == methods.tolist()
    lines = cell(live, segment="credit_line").merge(
        cell(found["pd_scores"], method="kmv"), on=["bank_id", "facility_id"]
    )
    assert lines["pd_x"].tolist() == lines["pd_y"].tolist()
    assert lines["pd_x"].nunique() > 20
    unscored = cell(found["warnings"], code="pd_unscored", bank_id="alpha", segment="mortgage")
    count = len(cell(live, bank_id="alpha", segment="mortgage", pd_method="unscored"))
    assert f"(missing: credit_score, {count})" in unscored["message"].item()


def rerun(spark, conf, **settings):
    """PD alone under other settings, for one bank. Returns the run and the tables that it read."""
    other = configure(open_lake(conf).folder.parent, parameters={"pd": settings})
    run, read = Run(other, "again", open_lake(conf), print), []
    plain = run.read
    run.read = lambda table, *banks: read.append(table.name) or plain(table, *banks)
    run.fetch = lambda table: Run.fetch(run, table, ["alpha"])
    estimate(run)
    return run, read


@pytest.mark.usefixtures("found")
def test_the_default_settings_read_the_panel_once_and_not_without_a_cohort(spark, conf):
    run, read = rerun(spark, conf)
    assert read.count("balances") == 1
    assert "rating_migrations" in run.written
    run, read = rerun(spark, conf, cohort_months=55)
    assert "balances" not in read
    assert [w["code"] for w in run.warnings if w["code"] != "edition_pd"] == ["no_cohort"]


def test_sampled_survivors_are_weighted_back(spark, conf, cohorts):
    card = {"drivers": {"days_past_due": {}}, "max_rows": 110, "defaults_per_term": 5}
    rerun(spark, conf, migrations=False, scorecard=card | {"segments": ["consumer"]})
    own = {"bank_id": "alpha", "segment": "consumer"}
    rows, fit = cell(cohorts, **own), stored(conf, "scorecards", **own).squeeze()
    assert fit["defaults"] == rows["defaulted"].sum()
    assert fit["n"] - fit["defaults"] < 110 < 0.5 * len(rows)
    intercept = stored(conf, "scorecard_terms", **own, term="intercept")["value"].item()
    whole = sm.Logit(rows["defaulted"], sm.add_constant(rows["days_past_due"])).fit(disp=0)
    # Unweighted, it would be higher by the log of the sampling ratio: over 0.7.
    assert intercept == pytest.approx(whole.params["const"], abs=0.25)
