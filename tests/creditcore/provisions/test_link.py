import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

from creditcore.provisions import Link, Outlook, TermStructures, fit_link, lifetime_pd
from creditcore.ratings import NoEstimate


def history(months=180, size=20_000, seed=0):
    rng, time = np.random.default_rng(seed), np.arange(months)
    economy = pd.DataFrame({"jobless": 6 + 2 * np.sin(time / 11), "growth": 3 * np.cos(time / 5)})
    yearly = ndtr(-2.9 + 0.15 * economy["jobless"] - 0.03 * economy["growth"]).to_numpy()
    counts = np.full(months, size)
    return economy, rng.binomial(counts, 1 - (1 - yearly) ** (1 / 12)) / counts, counts, yearly


def test_a_known_link_is_found_and_shifts_the_average_pd_to_the_true_one():
    economy, rates, counts, yearly = history()
    fit = fit_link(economy, rates, counts, "pd")
    deviation = (fit.link.correlation / (1 - fit.link.correlation)) ** 0.5
    slopes, errors = -deviation * fit.terms["value"], deviation * fit.terms["std_error"]
    assert (abs(slopes - [0.15, -0.03]) < 3 * errors).all()
    assert errors.max() < 0.005
    assert fit.link.z(economy).std() == pytest.approx(1)
    average = TermStructures(1 - (1 - rates.mean()) ** 12)
    for month in (yearly.argmax(), yearly.argmin()):
        outlook = Outlook(pd=fit.link.cycle(economy.iloc[[month] * 12]))
        assert lifetime_pd(average, 12, [outlook]).item() == pytest.approx(yearly[month], rel=0.06)
    assert fit.r_squared > 0.9
    assert fit.forecast_error < 0.4 * fit.average_error


@pytest.mark.filterwarnings("ignore:cov_type not fully supported")
def test_an_lgd_link_equals_statsmodels():
    import statsmodels.api as sm

    economy, rng = history()[0], np.random.default_rng(3)
    counts = rng.integers(1, 30, len(economy))
    lgds = ndtr(-1 + 0.1 * economy["jobless"] + rng.normal(0, 0.1, len(economy)))
    family = sm.families.Binomial(sm.families.links.Probit())
    glm = sm.GLM(lgds, sm.add_constant(economy), family, var_weights=counts)
    theirs = glm.fit(cov_type="HAC", cov_kwds={"maxlags": 12}, tol=1e-12)
    ours = fit_link(economy, lgds, counts, "lgd")
    assert ours.fitted == pytest.approx(theirs.fittedvalues.to_numpy())
    ratios = -ours.terms["value"] / ours.terms["std_error"]
    # It takes the observed information, and the link the expected.
    assert ratios.to_numpy() == pytest.approx(theirs.tvalues[1:].to_numpy(), rel=0.01)


def test_the_test_out_of_time_does_not_see_its_own_months():
    economy, rates, counts, _ = history()
    changed = np.r_[rates[:135], rates[135:][::-1] * 3]
    one, other = (fit_link(economy, each, counts, "pd") for each in (rates, changed))
    assert np.isnan(one.forecast[:135]).all()
    assert one.forecast[135:] == pytest.approx(other.forecast[135:])
    assert other.forecast_error > 5 * one.forecast_error


def test_a_path_reverts_to_the_long_run():
    cycle = Link(0.16, 3, {"jobless": -0.5}).cycle(pd.DataFrame({"jobless": [6, 10]}), 4)
    assert cycle.z.tolist() == [0, -2, -2, -2, -2]
    assert np.sqrt(cycle.correlation) == pytest.approx([0.4, 0.4, 0.3, 0.2, 0.1])


def test_too_little_gives_a_named_reason():
    economy, rates, counts, _ = history()
    worst = economy["jobless"] == economy["jobless"].max()
    cases = {
        "short_history": (economy[:11], rates[:11], counts[:11]),
        "too_few_defaults": (economy, 0 * rates, counts),
        "unusable_variable": (economy.assign(twice=2 * economy["jobless"]), rates, counts),
        "not_converged": (economy, 0.01 * worst, counts),
    }
    for outcome, arguments in cases.items():
        with pytest.raises(NoEstimate) as refusal:
            fit_link(*arguments, "pd")
        assert refusal.value.outcome == outcome
