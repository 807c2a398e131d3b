"""One run of the job with every model and output: a bank with a live book, one with exposures."""

import math

import numpy as np
import pandas as pd
import pytest

from creditcore import portfolio as core
from creditcore.portfolio import _loss
from creditlake.errors import ConfigurationError, CreditlakeError
from creditlake.pipeline.parameters.tables.estimates import LIVE_PARAMETERS
from creditlake.pipeline.portfolio.book import by_obligor, read_book, steady_sum
from creditlake.pipeline.portfolio.job import OUTPUTS, execute
from creditlake.pipeline.portfolio.methods import method_for
from creditlake.pipeline.portfolio.reduce import reduce_book
from creditlake.pipeline.realised.tables.defaults import DEFAULT_COUNTS
from creditlake.pipeline.runner import _set_status, open_lake, run_jobs
from creditlake.runtime.run import Run
from tests.creditcore.portfolio.references import PAPER_EXPOSURE, PAPER_PD
from tests.lakes import configure, month_ends, store_inputs, stored

BANKS = ("alpha", "beta", "ruined")
LIVE = pd.DataFrame(
    [
        ("alpha", "1", "a", "cards", "farms", False, 0.1, 0.5, 1000.0),
        ("alpha", "2", "a", "homes", "shops", False, 0.02, 0.5, 3000.0),
        ("alpha", "3", "b", "cards", "farms", True, 1.0, 0.5, 500.0),
        ("alpha", "4", "c", "cards", None, False, 0.1, 0.6, 8000.0),
        ("alpha", "5", "d", "cards", "farms", False, 0.1, 0.5, 0.0),
        ("beta", "1", "a", "cards", None, False, 0.5, 1.0, 9e9),  # replaced by its exposures
        ("ruined", "1", "a", "cards", None, True, 1.0, 0.5, 70.0),
    ],
    columns=[
        *("bank_id", "facility_id", "obligor_id", "segment", "sector"),
        *("in_default", "pd", "lgd", "ead"),
    ],
)
# The pool: alpha's obligors a and c, then beta's ten.
EAD = np.array([4000, 8000, *PAPER_EXPOSURE])
LOSS = np.array([2000, 4800, *0.75 * PAPER_EXPOSURE])
PD = np.array([0.04, 0.1, *PAPER_PD])
SECTOR = np.array(["shops", "unspecified", *["farms", "shops"] * 5])
YEARLY_DEFAULTS = [12, 60, 24, 120, 36]

SHARED_OUT = {"contributions": True, "nth_to_default": [1, 2]}
MODELS = {
    "independent": {"kind": "independent"},
    "comonotonic": {"kind": "comonotonic"},
    "gumbel": {"kind": "gumbel", "alpha": 1.2, **SHARED_OUT},
    "paper": {"kind": "gumbel", "alpha": 1.1, "unit": 1000, "rounding": "nearest"},
    "clayton": {"kind": "clayton", "tau": 0.2},
    "frank": {"kind": "frank", "alpha": 3},
    "gaussian": {"kind": "gaussian", "estimate": True},
    "t": {"kind": "student_t", "correlation": 0.2, "degrees_of_freedom": 5},
    "beta": {"kind": "independent", "severity": {"kind": "beta"}, "contributions": True},
    "poisson": {"kind": "compound_poisson"},
    "plus": {
        "kind": "creditrisk_plus",
        "volatility_by_sector": {"farms": 1.0, "mines": 2.0},
        "specific": 0.25,
        **SHARED_OUT,
    },
    "simulated": {
        "kind": "monte_carlo",
        "correlation": 0.2,
        "sector_correlation": 1,
        "scenarios": 50_000,
        **SHARED_OUT,
    },
}
SETTINGS = {
    "models": MODELS,
    "contribution_level": 0.99,
    "distribution_rows": 500,
    "tranches": {"junior": {"attachment": 0, "detachment": 0.02}},
    "irb": {
        "segments": {
            "cards": {"asset_class": "qualifying_revolving"},
            "exposures": {"asset_class": "corporate"},
        },
        "pd_floor": 0.001,
    },
    "discounting": {"rate": 0.05},
}


def a_run(conf, spark):
    return Run(conf, "stored", open_lake(conf), print)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("portfolio")


@pytest.fixture(scope="module")
def conf(spark, folder):
    conf = configure(folder, BANKS, portfolio=SETTINGS)
    given = {"obligor_id": list("abcdefghij"), "ead": PAPER_EXPOSURE, "pd": PAPER_PD, "lgd": 0.75}
    store_inputs(conf, "beta", exposures=pd.DataFrame(given).assign(sector=SECTOR[2:]))
    facilities = LIVE[LIVE["bank_id"] == "alpha"][["facility_id", "obligor_id", "segment"]]
    rates = [0.15, 0.05, 0.2, None, 0.1]
    store_inputs(conf, "alpha", facilities=facilities.assign(interest_rate=rates))
    run = a_run(conf, spark)
    run.write(LIVE_PARAMETERS, LIVE.reindex(columns=LIVE_PARAMETERS.names))
    monthly = np.append([99, 99], np.repeat(YEARLY_DEFAULTS, 12) // 12)
    counts = pd.DataFrame({"month": month_ends("2019-11-30", 62), "defaults": monthly})
    run.write(DEFAULT_COUNTS, counts.assign(bank_id="alpha", segment="cards", performing=2000))
    _set_status("parameters", run, "done")
    run_jobs(conf, ["portfolio"])
    return conf


def risk(conf, model, measure, level=None, bank="ALL", column="value"):
    rows = stored(conf, "portfolio_risk", bank_id=bank, model=model, measure=measure)
    return rows[column][rows["level"].isna() | (rows["level"] == level)].item()


def test_every_table_is_filled_with_one_row_a_key(conf):
    for table in OUTPUTS:
        rows = stored(conf, table.name)
        # These need Basel 3.1, and a borrower of two banks.
        assert rows.empty == (table.name in ("capital_totals", "shared_counterparties"))
        assert not rows.duplicated(["bank_id", *table.key]).any()


def test_expected_losses_cover_defaulted_facilities_too(conf):
    rows = stored(conf, "expected_losses", bank_id="alpha")
    assert rows["expected_loss"].tolist() == pytest.approx([50, 30, 250, 480, 0])
    accrued = 50 * (np.exp(0.1) - 1) / 0.1
    expected = pytest.approx([accrued, 30, 250, np.nan, 0], nan_ok=True)
    assert rows["discounted_expected_loss"].tolist() == expected
    assert rows["discounted_expected_loss"].isna().sum() == 1


def test_facilities_default_together_and_those_in_default_stay_out(conf):
    rows = stored(conf, "loss_distribution", bank_id="alpha", model="independent")
    assert rows["loss"].tolist() == pytest.approx([0, 2000, 4800, 6800])
    assert rows["probability"].tolist() == pytest.approx([0.864, 0.036, 0.096, 0.004])
    assert rows["cumulative"].tolist() == pytest.approx([0.864, 0.9, 0.996, 1])
    ruined = stored(conf, "portfolio_risk", bank_id="ruined")
    assert (set(ruined["model"]), set(ruined["value"])) == (set(MODELS), {0})


def test_exposures_give_the_papers_figures_and_a_warning_of_its_grid(conf):
    assert risk(conf, "paper", "expected_loss", bank="beta") == pytest.approx(1195.90, abs=0.005)
    assert risk(conf, "paper", "std", bank="beta") == pytest.approx(3179.49, abs=0.005)
    assert risk(conf, "gumbel", "std", bank="beta") == pytest.approx(3647.32, abs=0.005)
    (message,) = stored(conf, "warnings", bank_id="beta", code="coarse_grid")["message"]
    assert "Model paper" in message
    assert "-7.72%" in message


def library(name):
    if name == "poisson":
        return core.compound_poisson(LOSS, PD)
    if name == "plus":
        weights = 0.75 * (SECTOR[:, None] == np.unique(SECTOR))
        return core.creditrisk_plus(LOSS, PD, PD * np.where(SECTOR == "farms", 1, 0.5), weights)
    if name == "beta":
        return core.loss_distribution(LOSS, PD, severity=core.BetaSeverity(4), lgd=LOSS / EAD)
    model = {
        "independent": core.Independent(),
        "comonotonic": core.Comonotonic(),
        "gumbel": core.Gumbel(1.2),
        "clayton": core.Clayton(0.5),
        "frank": core.Frank(3),
        "t": core.StudentT(0.2, 5),
    }[name]
    return core.loss_distribution(LOSS, PD, model)


@pytest.mark.parametrize("name", sorted(set(MODELS) - {"paper", "gaussian", "simulated"}))
def test_the_pool_keeps_apart_obligors_that_share_an_identifier(conf, name):
    losses = library(name)
    assert risk(conf, name, "std") == pytest.approx(losses.std)
    assert risk(conf, name, "var", 0.999) == pytest.approx(losses.quantile(0.999))
    assert risk(conf, name, "economic_capital", 0.99) == pytest.approx(
        losses.quantile(0.99) - LOSS @ PD
    )
    shortfall = risk(conf, name, "expected_shortfall", 0.95)
    assert shortfall == pytest.approx(losses.expected_shortfall(0.95))
    rows = stored(conf, "loss_distribution", bank_id="ALL", model=name)
    assert len(rows) <= 500
    assert rows["loss"] @ rows["probability"] == pytest.approx(LOSS @ PD)
    assert rows["cumulative"].iloc[-1] == pytest.approx(1)


def test_the_simulation_is_within_its_standard_errors(conf):
    exact = core.loss_distribution(LOSS, PD, core.Gaussian(0.2))
    for measure, value in [
        ("std", exact.std),
        ("expected_shortfall", exact.expected_shortfall(0.99)),
    ]:
        error = risk(conf, "simulated", measure, 0.99, column="standard_error")
        assert abs(risk(conf, "simulated", measure, 0.99) - value) < 3 * error < 0.2 * value


def test_the_simulation_does_not_depend_on_the_partitioning(conf, spark):
    reducer = method_for(conf.portfolio.models["simulated"], None, []).reducer
    obligors = by_obligor(read_book(a_run(conf, spark))).repartition(5, "loss")
    again = reduce_book(obligors.selectExpr("*", "false AS is_shared"), [reducer], 2)["ALL"][
        reducer
    ].distribution()
    assert again.std == risk(conf, "simulated", "std")
    assert again.expected_shortfall(0.99) == risk(conf, "simulated", "expected_shortfall", 0.99)


@pytest.mark.parametrize("name", ["gumbel", "beta", "plus", "simulated"])
@pytest.mark.parametrize("bank", ["alpha", "ALL"])
def test_contributions_add_up_at_every_level(conf, name, bank):
    obligors = stored(conf, "obligor_contributions", bank_id=bank, model=name)
    cells = stored(conf, "risk_contributions", bank_id=bank, model=name)
    cells = cells.set_index(["member_bank_id", "segment"])
    for measure in ("expected_loss", "std", "var", "expected_shortfall", "economic_capital"):
        total = pytest.approx(risk(conf, name, measure, 0.99, bank), rel=1e-10)
        assert obligors[measure].sum() == total
        assert cells[measure][bank, "ALL"] == total
        for key, part in obligors.groupby(["member_bank_id", "segment"])[measure].sum().items():
            assert cells[measure][key] == pytest.approx(part)


def test_an_obligors_contribution_is_shared_among_its_segments(conf):
    rows = stored(conf, "obligor_contributions", bank_id="ALL", model="gumbel", obligor_id="a")
    whole = core.risk_contributions(LOSS, PD, core.Gumbel(1.2)).share() * library("gumbel").std
    assert rows["segment"].tolist() == ["cards", "homes", "exposures"]
    assert rows["std"].tolist() == pytest.approx([whole[0] * 5 / 8, whole[0] * 3 / 8, whole[2]])


def test_tranches_and_counts_of_defaults(conf):
    (junior,) = stored(conf, "tranche_losses", bank_id="alpha", model="independent").itertuples()
    assert (junior.detachment, junior.expected_loss) == pytest.approx((240, 240 * 0.136))
    assert (junior.loss_rate, junior.hit_probability) == pytest.approx((0.136, 0.136))
    neither = np.exp(-(((-np.log([0.96, 0.9])) ** 1.2).sum() ** (1 / 1.2)))
    counts = stored(conf, "nth_to_default", bank_id="alpha", model="gumbel")
    assert counts["probability"].tolist() == pytest.approx([1 - neither, neither - 0.86])


def test_checks_are_recorded(conf):
    (checks,) = stored(conf, "loss_checks", bank_id="ALL", model="poisson").itertuples()
    assert (checks.obligors, checks.ead) == (12, EAD.sum())
    assert checks.poisson_error_bound == pytest.approx(PD @ PD)
    assert abs(checks.mass_error) + abs(checks.mean_error) < 1e-9


def test_a_poisson_loss_above_all_that_can_be_lost_is_warned_of(conf):
    # Alpha can lose 6,800, but its obligor c defaults twice in one year of 214.
    assert risk(conf, "poisson", "var", 0.999, "alpha") == pytest.approx(9600)
    warned = stored(conf, "warnings", code="loss_above_maximum")
    assert set(warned["bank_id"]) == {"alpha"}
    assert warned["message"].str.contains("Model poisson .* only 6,800").any()


def test_the_estimate_rests_on_full_years_and_is_what_the_model_uses(conf):
    (found,) = stored(conf, "dependence_estimates").itertuples()
    defaults = np.array(YEARLY_DEFAULTS)
    obligors = np.rint(defaults / (1 - (1 - defaults / 24_000) ** 12))
    fit = core.fit_dependence(core.Gaussian, obligors, defaults)
    assert (found.years, found.value) == (5, pytest.approx(fit.value))
    expected = core.loss_distribution(LOSS, PD, fit.model).std
    assert risk(conf, "gaussian", "std") == pytest.approx(expected)


def test_irb_capital_has_the_published_weights_and_says_what_it_leaves_out(conf):
    firms = stored(conf, "irb_capital", bank_id="beta")
    # Basel II, annex 5: 29.65% at a PD of 0.1% and an LGD of 45%.
    assert firms["risk_weight"][0] == pytest.approx(0.2965 * 75 / 45, abs=1e-4)
    assert firms["capital"].tolist() == pytest.approx(0.08 * firms["risk_weight"] * firms["ead"])
    own = stored(conf, "irb_capital", bank_id="alpha").set_index("facility_id")
    assert (own.index.tolist(), own["capital"]["3"]) == (["1", "3", "4", "5"], 0)
    warned = stored(conf, "warnings", bank_id="ALL").groupby("code")["message"].sum()
    assert "'homes'" in warned["no_asset_class"]
    assert "'mines'" in warned["unknown_sector"]
    assert "5 years" in warned["short_history"]


@pytest.mark.parametrize(
    ("matrix", "sectors", "message"),
    [
        ([[1]], ["farms"], "also has 'shops', 'unspecified'"),
        ([[1, 1, -1], [1, 1, 1], [-1, 1, 1]], np.unique(SECTOR).tolist(), "no correlation matrix"),
    ],
)
def test_a_wrong_matrix_is_refused_before_anything_is_written(
    conf, folder, matrix, sectors, message
):
    model = {**MODELS["simulated"], "sector_correlation": matrix, "sectors": sectors}
    before = stored(conf, "expected_losses")["run_id"].tolist()
    with pytest.raises(ConfigurationError, match=f"portfolio.models.wrong: .*{message}"):
        run_jobs(configure(folder, BANKS, portfolio={"models": {"wrong": model}}), ["portfolio"])
    assert stored(conf, "expected_losses")["run_id"].tolist() == before


def test_a_failed_self_check_names_the_model_the_bank_and_a_remedy(conf, folder, monkeypatch):
    outcomes, states = _loss._outcomes, set()

    def leaking(loss, q):
        states.add(len(q))
        losses, chances = outcomes(loss, q)
        return losses, 0.999 * chances

    monkeypatch.setattr(_loss, "_outcomes", leaking)
    message = "models.independent, for beta: .* add up to 0.998001, .* set points"
    with pytest.raises(CreditlakeError, match=message) as caught:
        run_jobs(configure(folder, ["beta"]), ["portfolio"])
    assert caught.value.exit_status == 1
    assert states == {1}  # no copula was solved before the first model's refusal was told


def test_a_rerun_replaces_its_rows_and_empties_what_is_no_longer_asked_for(conf, folder):
    before = stored(conf, "portfolio_risk", bank_id="beta", model="independent")["value"].tolist()
    alone = configure(
        folder, ["beta"], portfolio={"models": {"independent": MODELS["independent"]}}
    )
    run_jobs(alone, ["portfolio"])
    assert stored(conf, "portfolio_risk")["value"].tolist() == before * 2
    assert stored(conf, "obligor_contributions").empty


@pytest.mark.parametrize(("row", "name"), [(0, "pd"), (2, "lgd"), (3, "ead")])
def test_a_missing_figure_stops_the_job_before_it_writes(spark, tmp_path, row, name):
    conf, live = configure(tmp_path, ["alpha"]), LIVE.reindex(columns=LIVE_PARAMETERS.names)
    live.loc[row, name] = None
    run = a_run(conf, spark)
    run.write(LIVE_PARAMETERS, live)
    with pytest.raises(
        ConfigurationError, match=f"cards.{name.replace('ead', 'leq')} .needed by 1"
    ):
        execute(run)
    assert run.written == {LIVE_PARAMETERS.name}


def test_an_obligors_sum_is_the_exact_one_in_any_order(spark):
    amounts = np.random.default_rng(0).lognormal(8, 3, 5_000)
    rows = spark.createDataFrame(pd.DataFrame({"amount": amounts}))
    sums = [rows.repartition(n).agg(steady_sum(rows["amount"])).first()[0] for n in (1, 3, 7)]
    assert sums == [math.fsum(amounts)] * 3
