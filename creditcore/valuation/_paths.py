"""Correlated paths of a loan's collateral, each as its value over its forward value."""

import math

import numpy as np

from creditcore._arrays import Floats, checked
from creditcore.valuation._options import SecuredLoan

_LOCAL_STEPS_PER_YEAR = 24


class Paths:
    """A state has a row for each asset and a column for each path. Its mean stays 1."""

    def __init__(self, loan: SecuredLoan, generator: np.random.Generator) -> None:
        self._loan, self._generator = loan, generator
        self._is_local = any(asset.local_volatility for asset in loan.collateral)
        self._constant = np.array([[asset.volatility] for asset in loan.collateral], dtype=float)
        self.correlation = _matrix(loan)
        values, vectors = np.linalg.eigh(self.correlation)
        if values[0] < -1e-9:
            raise ValueError("No assets can have these correlations. Pass a valid matrix.")
        self._root = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T

    def volatilities(self, state: Floats, years: Floats) -> Floats:
        """`years` is one time for all paths, or one each."""
        if not self._is_local:
            return self._constant
        levels = state * self._loan.growth(years)
        pairs = zip(self._loan.collateral, levels, strict=True)
        return np.array([asset.volatility_at(years, level) for asset, level in pairs])

    def advance(self, state: Floats, years: Floats, span: float, mirrored: bool) -> Floats:
        """The state `span` years later. If `mirrored`, each odd path mirrors the one before."""
        steps = math.ceil(span * _LOCAL_STEPS_PER_YEAR) if self._is_local else int(span > 0)
        for step in range(steps):
            middle = years + (step + 0.5) * span / steps
            deviation = self.volatilities(state, middle) * math.sqrt(span / steps)
            size = state.shape[1] // 2 if mirrored else state.shape[1]
            shocks = self._root @ self._generator.standard_normal((len(state), size))
            if mirrored:
                shocks = np.stack([shocks, -shocks], axis=-1).reshape(state.shape)
            state = state * np.exp(deviation * (shocks - deviation / 2))
        return state


def _matrix(loan: SecuredLoan) -> Floats:
    count = len(loan.collateral)
    matrix = checked("correlation", 0 if loan.correlation is None else loan.correlation, -1, 1)
    if matrix.ndim == 0:
        return np.where(np.eye(count), 1, matrix)
    if matrix.shape != (count, count) or not np.allclose(
        [matrix - matrix.T, np.diag(np.diag(matrix) - 1)], 0
    ):
        raise ValueError(
            f"correlation must be symmetric, {count} by {count}, with a unit diagonal."
        )
    return matrix
