"""Euler's contributions, against every outcome of small books and leave-one-out laws of large."""

import numpy as np
import pytest

from creditcore.portfolio import (
    BetaSeverity,
    Clayton,
    Comonotonic,
    Frank,
    Gaussian,
    Gumbel,
    Independent,
    StudentT,
    loss_distribution,
    risk_contributions,
    shortfall_contributions,
)
from tests.creditcore.portfolio import references as plain


def in_the_tail(loss, chance, level):
    """Each outcome's weight in the worst 1 − level, ties sharing alike."""
    _, which = np.unique(loss.round(6), return_inverse=True)
    mass = np.bincount(which, chance)
    above = mass[::-1].cumsum()[::-1] - mass
    return (
        chance * np.clip((1 - level - above) / np.maximum(mass, 1e-300), 0, 1)[which] / (1 - level)
    )


@pytest.mark.parametrize("level", [0.5, 0.95, 0.999])
@pytest.mark.parametrize(
    ("model", "copula"),
    [
        (Independent(), lambda u: u.prod(axis=-1)),
        (Comonotonic(), lambda u: u.min(axis=-1)),
        (Gumbel(1.2), plain.gumbel_copula(1.2)),
        (Clayton(2), plain.clayton_copula(2)),
        (Frank(5), plain.frank_copula(5)),
    ],
)
def test_against_every_outcome(model, copula, level):
    for loss in (plain.PAPER_EXPOSURE, np.array([1.0, 2, 3, 3, 5, 1, 2, 4, 8, 1])):
        totals, chance = plain.enumerated(loss, plain.PAPER_PD, copula)
        defaults = (np.arange(1024)[:, None] >> np.arange(10)[::-1]) & 1
        true = loss * (in_the_tail(totals, chance, level) @ defaults)
        found = shortfall_contributions(loss, plain.PAPER_PD, model, level)
        np.testing.assert_allclose(found, true, atol=1e-3 * true.sum())


@pytest.mark.parametrize(("size", "correlation"), [(150, 0.2), (800, 0.1), (800, 0.001)])
def test_against_the_law_without_each_name(size, correlation):
    loss, pd = plain.unlike_book(size)
    steps = np.ceil(loss / loss.sum() * 4 * size).astype(int)
    q, weight = plain.gaussian_states(pd, correlation, 57)
    top = int(loss_distribution(steps, pd, Gaussian(correlation), unit=1).quantile(0.999))
    law = plain.convolved(steps, q, weight, top + 1)
    spared = np.append(np.ones(top), (0.999 - law[:-1].sum()) / law[-1])
    found = shortfall_contributions(steps, pd, Gaussian(correlation))
    for name in np.argsort(-(steps**2) * pd)[[0, 5, 70, size // 2]]:
        others = np.arange(size) != name
        law = plain.convolved(steps[others], q[:, others], weight * q[:, name], top + 1)
        calm = law[: max(top + 1 - steps[name], 0)] @ spared[steps[name] :]
        assert found[name] == pytest.approx(steps[name] * (pd[name] - calm) / 0.001, rel=0.03)


def test_a_random_severity_against_simulation():
    rng, lgd = np.random.default_rng(0), np.array([0.2, 0.5, 0.8, 0.4])
    ead, pd = np.array([50.0, 20, 10, 30]), np.array([0.05, 0.1, 0.2, 0.02])
    draws = (rng.random((400_000, 4)) < pd) * rng.beta(3 * lgd, 3 * (1 - lgd), (400_000, 4)) * ead
    true = draws[np.argsort(draws.sum(axis=1))[-20_000:]].mean(axis=0)
    found = shortfall_contributions(ead * lgd, pd, None, 0.95, severity=BetaSeverity(), lgd=lgd)
    np.testing.assert_allclose(found, true, rtol=0.04)


@pytest.mark.parametrize(
    ("model", "size"),
    [(Gaussian(0.15), 1), (StudentT(0.1, 8), 8), (Gumbel(1.1), 30), (Independent(), 5000)],
)
def test_they_add_up_and_stay_within_each_loss(model, size):
    loss, pd = plain.unlike_book(size, spread=2)
    loss, pd = np.append(loss, [500, 0, 700]), np.append(pd, [1, 0.1, 0])
    found = shortfall_contributions(loss, pd, model)
    assert found.sum() == pytest.approx(
        loss_distribution(loss, pd, model).expected_shortfall(0.999)
    )
    assert ((found >= 0) & (found <= loss * (1 + 1e-9))).all()
    assert found[-3:].tolist() == pytest.approx([500, 0, 0])


def test_by_covariance_a_name_can_be_charged_more_than_it_can_lose():
    book = plain.PAPER_EXPOSURE, plain.PAPER_PD, Gumbel(1.2)
    total = loss_distribution(*book).expected_shortfall(0.999)
    assert (risk_contributions(*book).allocate(total) > book[0]).any()
    assert (shortfall_contributions(*book) <= book[0]).all()
