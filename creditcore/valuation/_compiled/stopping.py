"""Longstaff and Schwartz's rule for one asset of constant volatility, learnt and then applied.

This is `_Simulation.stops` as loops. Path 2p is exp(drift + walk[p]), and path 2p + 1 its mirror
image. A rule is a row: the mean and deviation that scale the level, the knots, and the fit.
"""

import math

import numpy as np

from creditcore._arrays import Flags, Floats, Ints
from creditcore.valuation._compiled.numba_setup import entry, inner, summing

_KNOTS = 6
_TERMS = 3 + _KNOTS
_FIT = 2 + _KNOTS  # where in a rule the fit starts
_BINS = 512
_WORST_CONDITION = 1e10  # the plain regression drops what lies beyond 1e11
_LN2 = math.log(2)
_ROUNDER = 1.5 * 2.0**52
_ONE, _ROOT_HALF, _TWO_TO_52 = np.array([1, math.sqrt(0.5), 2.0**52]).view(np.uint64)
_TO_ROOT_TWO = _ONE - _ROOT_HALF  # carries into the exponent from √2 on
_EXP = tuple(1 / math.factorial(n) for n in range(12))
_ATANH = tuple(2 / (2 * n + 1) for n in range(8))


# The C library's exp and log take one number at a time. These two compile to vector instructions.
@inner
def _exponentiate(values: Floats) -> None:
    c = _EXP
    for i in range(len(values)):
        x = min(max(values[i], -700.0), 700.0)
        rounded = x * (1 / _LN2) + _ROUNDER
        r = x - (rounded - _ROUNDER) * _LN2
        s = r * r
        even = c[0] + s * (c[2] + s * (c[4] + s * (c[6] + s * (c[8] + s * c[10]))))
        odd = c[1] + s * (c[3] + s * (c[5] + s * (c[7] + s * (c[9] + s * c[11]))))
        doublings = np.int64((np.float64(rounded).view(np.int64) + 1023) << 52).view(np.float64)
        values[i] = (even + r * odd) * doublings


@inner
def _levels(states: Floats, mean: float, deviation: float, levels: Floats) -> None:
    """log((state / mean + 0.1) / 1.1) / deviation."""
    c, slope, scale = _ATANH, 1 / (1.1 * mean), 1 / deviation
    powers = np.empty(len(states))
    for i in range(len(states)):  # in two loops, each short enough for its steps to overlap
        bits = np.float64(states[i] * slope + 1 / 11).view(np.uint64)
        biased = (bits + _TO_ROOT_TWO) >> np.uint64(52)
        rest = np.uint64(bits - ((biased - np.uint64(1023)) << np.uint64(52))).view(np.float64)
        powers[i] = np.uint64(biased | _TWO_TO_52).view(np.float64) - (2.0**52 + 1023)
        levels[i] = (rest - 1) / (rest + 1)
    for i in range(len(states)):
        s = levels[i] * levels[i]
        t = s * s
        even = c[0] + t * (c[2] + t * (c[4] + t * c[6]))
        odd = c[1] + t * (c[3] + t * (c[5] + t * c[7]))
        levels[i] = (powers[i] * _LN2 + levels[i] * (even + s * odd)) * scale


@summing
def _mean_and_deviation(values: Floats) -> tuple[float, float]:
    total = square = 0.0
    for i in range(len(values)):
        gap = values[i] - values[0]
        total, square = total + gap, square + gap * gap
    mean = total / len(values)
    return values[0] + mean, math.sqrt(max(square / len(values) - mean * mean, 0.0))


@inner
def _place_knots(levels: Floats, knots: Floats, bins: Ints, spare: Floats) -> None:
    """The order statistics, by counting levels into bins and sorting only the bins that matter."""
    for i in range(len(levels)):
        bins[i] = np.int32(min(max((levels[i] + 4) * (_BINS / 8), 0.0), _BINS - 1.0))
    counts, free = np.zeros(_BINS, np.int64), np.zeros(_BINS, np.int64)
    for i in range(len(levels)):
        counts[np.uint32(bins[i])] += 1
    places, at, before, used = np.zeros(_KNOTS, np.int64), 0, 0, 1
    for knot in range(len(knots)):
        rank = len(levels) * (knot + 1) ** 2 // (len(knots) + 1) ** 2
        while before + counts[at] <= rank:
            before += counts[at]
            at += 1
        if not free[at]:
            free[at] = used
            used += counts[at]
        places[knot] = free[at] + rank - before
    for i in range(len(levels)):
        if free[np.uint32(bins[i])]:
            spare[free[bins[i]]] = levels[i]
            free[bins[i]] += 1
    for i in range(2, used):  # the bins are in order already
        for j in range(i, 1, -1):
            if spare[j - 1] <= spare[j]:
                break
            spare[j - 1], spare[j] = spare[j], spare[j - 1]
    for knot in range(len(knots)):
        knots[knot] = spare[places[knot]]


@summing
def _smooth_products(levels: Floats, luck: Floats, gains: Floats, gram: Floats) -> None:
    """The lower triangle, for 1, x, x², luck, x·luck, and in the last row the gains."""
    x1 = x2 = x3 = x4 = g0 = g1 = g2 = u0 = u1 = u2 = u3 = v0 = v1 = v2 = h0 = h1 = 0.0
    for i in range(len(levels)):
        x, g = levels[i], gains[i]
        s = x * x
        x1, x2, x3, x4 = x1 + x, x2 + s, x3 + s * x, x4 + s * s
        g0, g1, g2 = g0 + g, g1 + g * x, g2 + g * s
    for i in range(len(levels)):
        x, u, g = levels[i], luck[i], gains[i]
        s, w = x * x, x * u
        u0, u1, u2, u3 = u0 + u, u1 + w, u2 + u * s, u3 + w * s
        v0, v1, v2, h0, h1 = v0 + u * u, v1 + u * w, v2 + w * w, h0 + g * u, h1 + g * w
    gram[0, 0], gram[1, 0], gram[1, 1] = len(levels), x1, x2
    gram[2, 0], gram[2, 1], gram[2, 2] = x2, x3, x4
    gram[3, 0], gram[3, 1], gram[3, 2], gram[3, 3] = u0, u1, u2, v0
    gram[4, 0], gram[4, 1], gram[4, 2], gram[4, 3], gram[4, 4] = u1, u2, u3, v1, v2
    gram[-1, 0], gram[-1, 1], gram[-1, 2], gram[-1, 3], gram[-1, 4] = g0, g1, g2, h0, h1


@summing
def _hinge_products(
    levels: Floats, luck: Floats, gains: Floats, knots: Floats, gram: Floats
) -> None:
    """The rows after those five, for each max(knot − x, 0)."""
    for knot in range(len(knots)):
        h0 = h1 = h2 = u0 = u1 = g0 = 0.0
        edge, row = knots[knot], 5 + knot
        for i in range(len(levels)):
            x = levels[i]
            hinge = max(edge - x, 0.0)
            moment = hinge * x
            h0, h1, h2 = h0 + hinge, h1 + moment, h2 + moment * x
            u0, u1, g0 = u0 + hinge * luck[i], u1 + moment * luck[i], g0 + hinge * gains[i]
        gram[row, 0], gram[row, 1], gram[row, 2], gram[row, 3], gram[row, 4] = h0, h1, h2, u0, u1
        gram[-1, row] = g0
        for higher in range(knot, len(knots)):  # its hinge is straight wherever this one is not 0
            gram[5 + higher, row] = knots[higher] * h0 - h1


@inner
def _solve(gram: Floats, used: Ints, fit: Floats) -> bool:
    """Least squares on the `used` terms by Gauss and Jordan, unless they are nearly dependent."""
    size, trace, inverse_trace = len(used), 0.0, 0.0
    inverse = np.empty((size, size))
    for i in range(size):
        trace += gram[used[i], used[i]]
        for j in range(size):
            inverse[i, j] = gram[max(used[i], used[j]), min(used[i], used[j])]
    for k in range(size):
        if inverse[k, k] * _WORST_CONDITION <= trace:
            return False
        pivot, inverse[k, k] = 1 / inverse[k, k], 1.0
        for j in range(size):
            inverse[k, j] *= pivot
        for i in range(size):
            if i != k:
                factor, inverse[i, k] = inverse[i, k], 0.0
                for j in range(size):
                    inverse[i, j] -= factor * inverse[k, j]
    for i in range(size):
        inverse_trace += inverse[i, i]
        for j in range(size):
            fit[used[i]] += inverse[i, j] * gram[-1, used[j]]
    return trace * inverse_trace < _WORST_CONDITION


@inner
def _learn(
    states: Floats, luck: Floats, gains: Floats, per_term: int, rule: Floats, levels: Floats
) -> bool:
    """Fill in the rule and the levels. False if the regression is ill-conditioned."""
    size = len(states)
    mean, deviation = _mean_and_deviation(states)
    if mean < 1e-100:
        return False
    rule[0], rule[1] = mean, max(deviation / mean, 1e-6)
    _levels(states, rule[0], rule[1], levels)
    knots = rule[2 : 2 + min(size // (8 * per_term), _KNOTS)]
    if len(knots):
        _place_knots(levels, knots, np.empty(size, np.int32), np.empty(size + 1))
    gram = np.empty((_TERMS + 3, _TERMS + 2))
    _smooth_products(levels, luck, gains, gram)
    _hinge_products(levels, luck, gains, knots, gram)
    used, count, powers = np.empty(_TERMS + 2, np.int64), 0, size // per_term
    for term in range(5 + len(knots)):
        if term > 4 or term % 3 < powers:
            used[count], count = term, count + 1
    return _solve(gram, used[:count], rule[_FIT:])


@inner
def _waiting(rule: Floats, levels: Floats) -> None:
    """Replace each level by what the rule expects to gain by waiting there."""
    k0, k1, k2, k3, k4, k5 = rule[2], rule[3], rule[4], rule[5], rule[6], rule[7]
    fit = rule[_FIT:]
    a, b, c = fit[0], fit[1], fit[2]
    f0, f1, f2, f3, f4, f5 = fit[5], fit[6], fit[7], fit[8], fit[9], fit[10]
    for i in range(len(levels)):
        x = levels[i]
        low = f0 * max(k0 - x, 0.0) + f1 * max(k1 - x, 0.0) + f2 * max(k2 - x, 0.0)
        high = f3 * max(k3 - x, 0.0) + f4 * max(k4 - x, 0.0) + f5 * max(k5 - x, 0.0)
        levels[i] = a + x * (b + x * c) + (low + high)


@inner
def _states(walk: Floats, drift: float, paths: Ints, states: Floats) -> None:
    for i in range(len(paths)):
        path = np.uint64(paths[i])
        states[i] = drift + walk[path >> np.uint64(1)] * (1.0 - 2.0 * (paths[i] & 1))
    _exponentiate(states)


@inner
def _all_states(walk: Floats, drift: float, states: Floats) -> None:
    rises, middle = np.empty(len(states) // 2), math.exp(drift)
    for pair in range(len(rises)):
        rises[pair] = walk[pair]
    _exponentiate(rises)
    for pair in range(len(rises)):
        states[2 * pair], states[2 * pair + 1] = middle * rises[pair], middle / rises[pair]


@entry("i8(f8[:, ::1], f8[::1], f8[::1], i8[::1], f8[::1], i8[::1])")
def walk_on(
    shocks: Floats, deviation: Floats, limits: Floats, paths: Ints, walks: Floats, starts: Ints
) -> int:
    """Add the shocks up to a walk, and list by date the paths that are below its limit."""
    count = 0
    for date in range(len(shocks)):
        row, before, limit = shocks[date], shocks[max(date - 1, 0)], limits[date]
        scale, starts[date] = deviation[date], count
        below = 0
        for pair in range(len(row)):
            row[pair] = (before[pair] if date else 0.0) + scale * row[pair]
            below += -abs(row[pair]) < limit
        for pair in range(len(row) if below else 0):
            if -abs(row[pair]) < limit:
                paths[count], walks[count] = 2 * pair, row[pair]
                count += row[pair] < limit
                paths[count], walks[count] = 2 * pair + 1, -row[pair]
                count += -row[pair] < limit
    starts[-1] = count
    return count


@inner
def _tempted(paths: Ints, by_default: Floats, bar: float, acts: Ints, gain: Floats) -> int:
    count = 0
    for i in range(len(paths)):
        acts[count], gain[count] = paths[i], by_default[i]
        count += by_default[i] > bar
    return count


@entry(
    "b1(f8[:, ::1], f8[::1], i8[::1], i8[::1], i8[::1], f8[::1], f8[::1], f8[::1], f8, i8,"
    " i8[::1], b1[::1], b1[::1])"
)
def stops(
    walk: Floats,
    drift: Floats,
    starts: Ints,
    middles: Ints,
    paths: Ints,
    by_default: Floats,
    by_prepaying: Floats,
    bars: Floats,
    least: float,
    per_term: int,
    stop: Ints,
    defaults: Flags,
    prepays: Flags,
) -> bool:
    """Fill in the last three for the paths that value. False if a regression is ill-conditioned.

    `paths` lists by date those that may gain `by_default`: from `starts` the ones that learn, and
    from `middles` the others. A path is tempted to act by a gain above the date's bar.
    """
    last, half = len(walk) - 1, walk.shape[1]
    rules = np.zeros((len(walk), _FIT + _TERMS + 2))
    acts, work = np.empty(half + 1, np.int64), np.zeros((7, half + 1))
    gains, stopped_at, gain, states = work[0], work[1], work[2], work[3]
    luck, later, levels = work[4], work[5], work[6]
    _all_states(walk[last], drift[last], stopped_at[:half])
    for date in range(last, -1, -1):
        own, rule = slice(starts[date], middles[date]), rules[date]
        everyone = by_prepaying[date] > bars[date]
        if everyone:
            size = half
            for i in range(size):
                gain[i] = by_prepaying[date]
            for i in range(starts[date], middles[date]):
                gain[paths[i]] = max(by_default[i], by_prepaying[date])
            _all_states(walk[date], drift[date], states[:size])
            for i in range(size):
                luck[i] = stopped_at[i] - states[i]
        else:
            size = _tempted(paths[own], by_default[own], bars[date], acts, gain)
            _states(walk[date], drift[date], acts[:size], states[:size])
            for i in range(size):
                luck[i], later[i] = stopped_at[acts[i]] - states[i], gains[acts[i]]
        if date < last:
            if size < per_term:
                continue
            known = gains if everyone else later
            if not _learn(states[:size], luck, known, per_term, rule, levels[:size]):
                return False
            _waiting(rule, levels[:size])
        if everyone:
            for i in range(size):
                acting = gain[i] > levels[i]
                gains[i] = gain[i] if acting else gains[i]
                stopped_at[i] = states[i] if acting else stopped_at[i]
        else:
            for i in range(size):
                if gain[i] > levels[i]:
                    gains[acts[i]], stopped_at[acts[i]] = gain[i], states[i]

    # The paths that value go forwards, since one that has stopped needs no more work.
    living, count = np.empty(half, np.int64), half
    for i in range(half):
        living[i], stop[i] = half + i, last
    for date in range(last + 1):
        if date < last and not rules[date, 0]:
            continue
        size, tempted = 0, slice(middles[date], starts[date + 1])
        if by_prepaying[date] > bars[date]:
            next_ = middles[date]
            for i in range(count):
                path = living[i]
                while next_ < starts[date + 1] and paths[next_] < path:
                    next_ += 1
                listed = next_ < starts[date + 1] and paths[next_] == path
                living[size], acts[size] = path, path
                gain[size] = by_default[next_] if listed else 0.0
                size += stop[path - half] == last
            count = size
        else:
            size = _tempted(paths[tempted], by_default[tempted], bars[date], acts, gain)
        if date < last:
            _states(walk[date], drift[date], acts[:size], states[:size])
            _levels(states[:size], rules[date, 0], rules[date, 1], levels[:size])
            _waiting(rules[date], levels[:size])
        for i in range(size):
            path = acts[i] - half
            if stop[path] == last and (
                date == last or max(gain[i], by_prepaying[date]) > levels[i]
            ):
                stop[path], defaults[path] = date, gain[i] > by_prepaying[date] + least
                prepays[path] = not defaults[path]
    return True
