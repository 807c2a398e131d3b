"""States of a common factor, with their probabilities, placed to suit a book.

Two things set the spacing. Every obligor's conditional PD must average to its PD. And
neighbouring states must be hard to tell apart from the defaults that they cause, or a large
book's distribution becomes a staircase with a step for each state.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from creditcore._arrays import Floats

POINTS = 8
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(POINTS)
_TOLERANCE = 1e-10

# From panels' lower and upper edges to their states and probabilities, a row a panel.
Rule: TypeAlias = Callable[[Floats, Floats], tuple[Floats, Floats]]
# From states to conditional PDs, with one more axis, for the PD classes.
Conditional: TypeAlias = Callable[[Floats], Floats]


def legendre(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Gauss-Legendre nodes and weights on each panel."""
    half = (upper - lower)[:, None] / 2
    return lower[:, None] + half * (1 + _NODES), half * _WEIGHTS


def with_density(density: Callable[[Floats], Floats]) -> Rule:
    """The rule of a continuous factor."""

    def rule(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        nodes, weights = legendre(lower, upper)
        return nodes, weights * density(nodes.ravel()).reshape(nodes.shape)

    return rule


def over_integers(first: Floats, count: Floats) -> tuple[Floats, Floats]:
    """Gauss nodes and weights for a sum over `count` integers from `first` on (Gram's)."""
    order = np.arange(1, POINTS)
    size = np.maximum(count, POINTS)[:, None]
    jacobi = np.zeros((first.size, POINTS, POINTS))
    jacobi[:, order, order - 1] = order / 2 * np.sqrt((size**2 - order**2) / (4 * order**2 - 1))
    roots, vectors = np.linalg.eigh(jacobi)
    few, each = (count <= POINTS)[:, None], np.arange(POINTS)
    nodes = first[:, None] + np.where(few, each, roots + (size - 1) / 2)
    return nodes, np.where(few, each < count[:, None], size * vectors[:, 0] ** 2)


def representatives(pd: Floats, count: Floats) -> tuple[Floats, Floats]:
    """One PD for each run of close ones, and the number of obligors that it stands for."""
    with np.errstate(divide="ignore"):
        band = np.floor(12 * np.log(pd / (1 - pd)))
    _, first, which = np.unique(band, return_index=True, return_inverse=True)
    return pd[first], np.bincount(which, count).astype(np.float64)


def angle(conditional_pd: Floats) -> Floats:
    """2·arcsin √q: the scale on which one obligor's default has a standard error of 1."""
    result: Floats = 2 * np.arcsin(np.sqrt(conditional_pd))
    return result


def place_states(
    rule: Rule,
    edges: Floats,
    conditional: Conditional,
    pd: Floats,
    count: Floats,
    share: float = 1.0,
) -> tuple[Floats, Floats]:
    """States and probabilities. `share` is the weight that the caller will give to them all."""
    lower, upper, mass = _resolve_marginals(rule, edges, conditional, pd, share)
    # A panel may span 3 standard errors of a small book. In a large one the standard error is so
    # small a part of the loss that a wider panel moves no quantile by 0.01%.
    # Several sets of states, each with a small share, fill each other's gaps.
    span = np.clip(np.sqrt(count.sum()) / 12, 3, 13 if share > 0.5 else 26)
    limit = span * np.maximum(1, (1e-5 / np.maximum(mass * share, 1e-30)) ** 0.25)
    done: list[tuple[Floats, Floats]] = []
    for _ in range(40):
        distance = np.sqrt((angle(conditional(upper)) - angle(conditional(lower))) ** 2 @ count)
        fine = distance <= 1.15 * limit
        done.append((lower[fine], upper[fine]))
        pieces = np.minimum(np.ceil(distance / limit), 16).astype(np.int64) * ~fine
        panel = np.repeat(np.arange(pieces.size), pieces)
        piece = np.arange(panel.size) - (np.cumsum(pieces) - pieces)[panel]
        start, end, limit = lower[panel], upper[panel], limit[panel]
        left, right = piece / pieces[panel], (piece + 1) / pieces[panel]
        lower, upper = start * (1 - left) + end * left, start * (1 - right) + end * right
        if not panel.size:
            break
    lower, upper = (np.concatenate(part) for part in zip(*done, (lower, upper), strict=True))
    states, weights = (part.ravel() for part in rule(lower, upper))
    order = np.argsort(states)
    order = order[weights[order] * share > 1e-16 * min(pd.max(), 1e-2)]
    return states[order], weights[order]


def _resolve_marginals(
    rule: Rule, edges: Floats, conditional: Conditional, pd: Floats, share: float
) -> tuple[Floats, Floats, Floats]:
    """Halve panels until halving changes neither their probability nor their part of any PD."""
    allowed = _TOLERANCE * np.concatenate([[0.1], np.maximum(pd, 1e-8)]) / share

    def integrals(lower: Floats, upper: Floats) -> Floats:
        states, weights = rule(lower, upper)
        parts = np.einsum("pn,pnc->pc", weights, conditional(states))
        return np.column_stack([weights.sum(axis=1), parts])

    lower, upper = edges[:-1], edges[1:]
    whole = integrals(lower, upper)
    done: list[tuple[Floats, Floats, Floats]] = []
    for _ in range(40):
        middle = (lower + upper) / 2
        left, right = integrals(lower, middle), integrals(middle, upper)
        # A sharp rise could hide between an edge and the nearest node of both rules.
        rise = np.abs(conditional(upper) - conditional(lower)).max(axis=1)
        hidden = (rise > 0.9) & (whole[:, 0] > allowed.min())
        split = hidden | (np.abs(left + right - whole) > allowed).any(axis=1)
        done.append((lower[~split], upper[~split], whole[~split, 0]))
        lower = np.concatenate([lower[split], middle[split]])
        upper = np.concatenate([middle[split], upper[split]])
        whole = np.concatenate([left[split], right[split]])
        if not lower.size or lower.size > 5000:
            break
    done.append((lower, upper, whole[:, 0]))
    lower, upper, mass = (np.concatenate(part) for part in zip(*done, strict=True))
    return lower, upper, mass
