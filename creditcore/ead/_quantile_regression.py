"""Exact quantile regression, in time that grows about in line with the rows."""

import numpy as np
from numpy.typing import ArrayLike

from creditcore._arrays import Floats, checked, fraction, same_index
from creditcore.drivers._design import require_distinct

_SOLVED_WHOLE = 1500


def quantile_regression(design: ArrayLike, response: ArrayLike, level: float) -> Floats:
    """The β with the least Σ ρ(y − xβ), where ρ(r) = r × (level − [r < 0]).

    `design` has a column a term, the intercept's included. This solves the dual linear programme.
    Rows far from a first guess are fixed on their side of it, and freed if the answer puts them
    on the other (Portnoy and Koenker 1997).
    """
    same_index(design=design, response=response)
    x, y = checked("design", design), checked("response", response)
    if x.ndim != 2 or y.shape != x.shape[:1]:
        raise ValueError(f"design needs a row for each response: shapes {x.shape} and {y.shape}.")
    level = fraction("level", level)
    require_distinct(x, [f"Column {k} of design" for k in range(x.shape[1])])
    # The solver's tolerances are absolute.
    x_scale, y_scale = np.abs(x).mean(axis=0), np.abs(y).mean() or 1
    coefficients: Floats = _solve(x / x_scale, y / y_scale, level) * y_scale / x_scale
    return coefficients


def _solve(x: Floats, y: Floats, level: float) -> Floats:
    count = len(y)
    size = int(2 * (count * x.shape[1]) ** (2 / 3) / x.shape[1] ** (1 / 3))
    if count > _SOLVED_WHOLE and 2 * size < count:
        some = np.random.default_rng(0).choice(count, size, replace=False)
        guess = _solve(x[some], y[some], level)
        # How far the fit at each row moves from sample to sample.
        spread = np.sqrt(np.einsum("ij,ij->i", x @ np.linalg.pinv(x.T @ x), x)) + 1e-300
        freed = np.zeros(count, dtype=bool)
        while size < count:
            residual = y - x @ guess
            distance = np.abs(residual) / spread
            free = freed | (distance <= np.partition(distance, size)[size])
            side = np.where(free, 0, level - (residual < 0))
            found = _dual(x[free], y[free], level, -side @ x)
            if found is not None:
                crossed = side * (y - x @ found) < -1e-10
                if not crossed.any():
                    return found
                if crossed.sum() < size:
                    guess, freed = found, freed | crossed
            size = size * 3 // 2
    found = _dual(x, y, level, np.zeros(x.shape[1]))
    if found is None:
        raise ValueError("The quantile regression has no solution. Look for extreme drivers.")
    return found


def _dual(x: Floats, y: Floats, level: float, balance: Floats) -> Floats | None:
    """max y·d with xᵀd = balance and level − 1 ≤ d ≤ level, whose multipliers are β."""
    from scipy.optimize import linprog

    bounds, options = (level - 1, level), {"presolve": False}
    # The simplex is quadratic in the rows. The interior-point method also ends on a vertex.
    method = "highs-ds" if len(y) <= _SOLVED_WHOLE else "highs-ipm"
    solved = linprog(-y, A_eq=x.T, b_eq=balance, bounds=bounds, method=method, options=options)
    return -np.asarray(solved.eqlin.marginals) if solved.status == 0 else None
