"""The density of Gumbel's frailty, a positive stable variable Θ with E[e^(−sΘ)] = exp(−s^(1/α)).

By Kanter (1975), log Θ = (α − 1)·X with X = log A(U) − log E, where U is uniform on (0, π), E is
exponential and, with a = 1/α,

    A(u) = (sin(au) / sin u)^(1/(1 − a)) · sin((1 − a)u) / sin(au).
"""

from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev

from creditcore._arrays import Floats
from creditcore.portfolio._quadrature import legendre

# Values of log E between which its density, exp(d − e^d), is close to a polynomial.
_LOG_E = np.array([-34, -24, -17, -12, -8, -5, -3, -1.5, -0.25, 0.75, 1.6, 2.3, 3, 3.8])
# U is integrated as log(π − U), since the far tail of Θ comes from U within 1e-20 of π.
_TOP = float(np.log(np.pi))
_GAPS = _TOP - np.array([0.25, 0.6, 1.2, 2, 3, 4.5, 6, 8, 10.5, 13])
_RUN = 160
_NODES = chebyshev.chebpts1(20)


def _log_kanter(log_gap: Floats, alpha: float) -> Floats:
    """log A(π − gap), written so that no sine is taken of an angle near π."""
    a, b = 1 / alpha, (alpha - 1) / alpha
    gap = np.minimum(np.exp(log_gap), np.pi - 1e-9)
    u = np.pi - gap
    sin_u = np.sin(np.minimum(u, gap))
    sin_bu = np.sin(np.minimum(b * u, a * np.pi + b * gap))
    if alpha > 2:
        ratio = np.log(np.sin(a * u) / sin_u)
    else:  # the ratio nears 1 with α, and its logarithm is divided by b
        cot_u = -np.cos(gap) / sin_u
        ratio = np.log1p(-2 * np.sin(b * u / 2) ** 2 - cot_u * sin_bu)
    result: Floats = ratio * (a / b) + np.log(sin_bu / sin_u)
    return result


def stable_edges(alpha: float) -> Floats:
    """Panel edges for X that leave out less than 1e-19 of its probability."""
    least = float(_log_kanter(np.array([_TOP]), alpha)[0]) - 4
    span = 44 * alpha / (alpha - 1) - least
    return np.append([least, least + 2], least + np.geomspace(4, span, int(np.log2(span)) + 3))


@lru_cache(16)
def _table(alpha: float) -> tuple[Floats, Floats]:
    log_gaps = _TOP - np.geomspace(1e-6, 120, 6000)
    return log_gaps, np.maximum.accumulate(_log_kanter(log_gaps, alpha))


def stable_density(x: Floats, alpha: float) -> Floats:
    """The density of X. Among many close points it is interpolated, wherever that loses nothing."""
    if x.size < 4 * _RUN:
        return _by_quadrature(x, alpha)
    runs = np.array_split(np.argsort(x), x.size // _RUN)
    low, high = np.array([x[run[[0, -1]]] for run in runs]).T
    nodes = (low + high) / 2 + np.outer(_NODES, high - low) / 2
    known = _by_quadrature(nodes.ravel(), alpha).reshape(nodes.shape)
    series = chebyshev.chebfit(_NODES, np.log(np.maximum(known, 1e-300)), _NODES.size - 1)
    is_smooth = (np.abs(series[-3:]).max(axis=0) < 1e-12) & (high > low)
    density = np.full(x.size, np.nan)
    for each in np.flatnonzero(is_smooth):
        place = 2 * (x[runs[each]] - low[each]) / (high[each] - low[each]) - 1
        density[runs[each]] = np.exp(chebyshev.chebval(place, series[:, each]))
    if (left := np.isnan(density)).any():
        density[left] = _by_quadrature(x[left], alpha)
    return density


def _by_quadrature(x: Floats, alpha: float) -> Floats:
    """Over the U that can reach each x."""
    log_gaps, table = _table(alpha)
    moving = np.interp(x[:, None] + _LOG_E, table, log_gaps, left=_TOP)
    if alpha < 1.01:  # X then reaches so far that the table alone would miss the window
        slope = np.interp(-moving, -log_gaps, np.gradient(table, log_gaps))
        for _ in range(5):
            miss = _log_kanter(moving, alpha) - x[:, None] - _LOG_E
            moving = np.where(x[:, None] > 100, moving - miss / np.minimum(slope, -1), moving)
    fixed = np.clip(_GAPS, moving[:, -1:], moving[:, :1])
    edges = np.sort(np.hstack([moving, fixed]), axis=1)
    row, panel = np.nonzero(np.diff(edges, axis=1) > 0)
    log_gap, weight = legendre(edges[row, panel], edges[row, panel + 1])
    log_e = np.minimum(_log_kanter(log_gap, alpha) - x[row, None], 10)
    parts = (weight * np.exp(log_e - np.exp(log_e) + log_gap)).sum(axis=1)
    return np.bincount(row, parts, minlength=x.size) / np.pi
