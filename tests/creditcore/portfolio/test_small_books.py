"""Books small enough to have an exact answer."""

import numpy as np
import pytest

from creditcore.portfolio import (
    Clayton,
    CoarseGridWarning,
    Frank,
    Gumbel,
    Independent,
    loss_distribution,
)
from tests.creditcore.portfolio.references import (
    PAPER_EXPOSURE,
    PAPER_PD,
    clayton_copula,
    enumerated,
    frank_copula,
    gumbel_copula,
)

# Carreras (2004), table 5, in ten-thousandths. Its column headed α = 1.5 is that of α = 1.2.
TABLE_5_LOSSES = [*range(0, 20_001, 2000), *range(30_000, 100_001, 10_000), 148_000]
TABLE_5 = {
    1.0: "7824 7824 7916 9887 9887 9916 9921 9940 9942 9952 9972 9997" + " 10000" * 8,
    1.1: "7892 7892 7955 9878 9878 9922 9929 9942 9944 9954 9965 9989 9995 9997 9997 9998 9998 "
    "9999 9999 10000",
    1.2: "7933 7933 7976 9874 9874 9928 9935 9944 9946 9955 9962 9985 9992 9994 9995 9997 9997 "
    "9998 9998 10000",
    2.5: "8004 8004 8004 9880 9880 9960 9961 9966 9966 9967 9967 9979 9984 9989 9990 9991 9993 "
    "9994 9994 10000",
}


@pytest.mark.parametrize(
    ("alpha", "std"), [(1.0, 2672.18), (1.1, 3179.49), (1.2, 3497.70), (2.5, 4456.90)]
)
def test_table_5_of_the_paper(alpha, std):
    model = Gumbel(alpha) if alpha > 1 else Independent()
    with pytest.warns(CoarseGridWarning, match="moves the mean by -7.72%"):
        losses = loss_distribution(
            0.75 * PAPER_EXPOSURE, PAPER_PD, model, unit=1000, rounding="nearest"
        )
    # But for its first and last rows, the table gives P(S < x).
    at = np.array(TABLE_5_LOSSES, dtype=float)
    at[1:-1] -= 1
    assert np.rint(losses.cdf(at) * 1e4).tolist() == list(map(int, TABLE_5[alpha].split()))
    assert (losses.mean, losses.std) == pytest.approx((1195.90, std), abs=0.005)


@pytest.mark.parametrize(("alpha", "std"), [(1, 2828.42), (1.5, 4141.24), (2.5, 4594.65)])
def test_the_default_grid_keeps_the_mean_that_the_papers_rounding_loses(alpha, std):
    losses = loss_distribution(0.75 * PAPER_EXPOSURE, PAPER_PD, Gumbel(alpha))
    assert (losses.mean, losses.std) == pytest.approx((1295.88, std), abs=0.005)
    assert losses.loss @ losses.probability == pytest.approx(losses.mean, rel=1e-10)


COPULAS = [
    *((Gumbel(a), gumbel_copula(a)) for a in (1, 1.0001, 1.01, 1.1, 1.5, 2, 3, 4, 5, 6, 20)),
    *((Clayton(a), clayton_copula(a)) for a in (0.001, 0.5, 6, 30)),
    *((Frank(a), frank_copula(a)) for a in (0.01, 1, 6, 40)),
]


@pytest.mark.parametrize(("model", "copula"), COPULAS, ids=[str(m) for m, _ in COPULAS])
def test_fourteen_obligors_agree_with_full_enumeration(model, copula):
    rng = np.random.default_rng(14)
    loss, pd = rng.lognormal(8, 1, 14), np.geomspace(1e-4, 0.7, 14)
    amounts, probability = enumerated(loss, pd, copula)
    order = np.argsort(amounts)
    losses = loss_distribution(loss, pd, model)
    assert np.abs(losses.cdf(amounts[order]) - np.cumsum(probability[order])).max() < 1e-9


@pytest.mark.parametrize("alpha", [1, 1.2, 6])
def test_a_book_too_large_to_list_is_as_exact_on_its_own_lattice(alpha):
    rng = np.random.default_rng(17)
    steps, pd = rng.integers(1, 40, 17), rng.permutation(np.geomspace(1e-3, 0.8, 17))
    amounts, probability = enumerated(steps, pd, gumbel_copula(alpha))
    expected = np.cumsum(np.bincount(amounts, probability))
    losses = loss_distribution(0.45 * steps, pd, Gumbel(alpha))
    assert np.abs(losses.cdf(0.45 * np.arange(expected.size)) - expected).max() < 1e-9
    assert losses.grid_error(0.999) == 0
