"""No valid book may fail a self-check, on however coarse a grid."""

import numpy as np
import pytest

from creditcore.portfolio import Gaussian, Gumbel, loss_distribution
from tests.creditcore.portfolio.random_books import MODELS, PDS, random_case

pytestmark = pytest.mark.filterwarnings("error", "ignore::creditcore.portfolio.CoarseGridWarning")


@pytest.mark.parametrize("kind", MODELS)
def test_ordinary_and_awkward_books_keep_their_mass_and_their_mean(kind):
    for seed in range({"gaussian": 9, "student_t": 3}.get(kind, 15)):
        label, loss, pd, solve = random_case(kind, seed)
        losses = solve(points=256)
        amounts, probability = losses.condensed(500)
        assert probability.sum() == pytest.approx(1, abs=1e-8), label
        assert amounts @ probability == pytest.approx(loss @ pd, rel=1e-6), label
        assert (np.diff(amounts, prepend=-1e-300) > 0).all(), label
        assert losses.expected_shortfall(0.99) >= losses.quantile(0.99), label


@pytest.mark.parametrize("seed", range(6))
def test_states_in_which_nearly_all_default_stay_inside_their_windows(seed):
    rng = np.random.default_rng(seed)
    loss, pd = rng.lognormal(8, 1.3, 400), PDS["segments"](rng, 400)
    pd[:20] = rng.uniform(pd.min(), pd.max(), 20)  # obligors with loans in several segments
    assert abs(loss_distribution(loss, pd, Gumbel(1.1), points=1024).checks.mean_error) < 1e-9


def test_an_expected_loss_far_below_one_step_is_kept():
    loss, pd = np.append(np.full(30, 100.0), 5000), np.full(31, 1e-8)
    losses = loss_distribution(loss, pd, Gaussian(0.1), unit=1000)
    assert losses.checks.mean_error == pytest.approx(0, abs=1e-4)
    assert losses.loss @ losses.probability == pytest.approx(8e-5, rel=1e-4)
