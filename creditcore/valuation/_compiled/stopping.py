"""Longstaff and Schwartz's rule for one asset of constant volatility, learnt and then applied.

This is `_Simulation.stops` as loops. Path 2p is exp(drift + walk[p]), and path 2p + 1 its mirror
image. A rule is a row: the mean and deviation that scale the level, the knots, and the fit.

Each date's learning paths are put in rising order. Those that a default tempts then come first,
the knots can be read off, and one pass gives all the sums of the regression.
"""

import math
from typing import Any, TypeAlias

import numpy as np

from creditcore._arrays import Floats, Ints
from creditcore.valuation._compiled.numba_setup import entry, inner, summing

_KNOTS = 6
_TERMS = 3 + _KNOTS
_FIT = 2 + _KNOTS  # where in a rule the fit starts
_WORST_CONDITION = 1e10  # the plain regression drops what lies beyond 1e11
_LN2 = math.log(2)
_HALF_ROOT = math.sqrt(0.5)
_ROUNDER = 1.5 * 2.0**52
_ONE, _ROOT_HALF, _TWO_TO_52 = np.array([1, math.sqrt(0.5), 2.0**52]).view(np.uint64)
_TO_ROOT_TWO = _ONE - _ROOT_HALF  # carries into the exponent from √2 on
_EXP = tuple(1 / math.factorial(n) for n in range(12))
_ATANH = tuple(2 / (2 * n + 1) for n in range(8))

_Stake: TypeAlias = tuple[float, float, float, float, float, float, float, float, float]
_Dates: TypeAlias = tuple[Floats, Floats, Floats, Floats, Floats]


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


@summing
def _products(levels: Floats, luck: Floats, gains: Floats, knots: Floats, gram: Floats) -> None:
    """Place the knots, and fill the lower triangle for the terms and, in the last row, the gains.

    The terms are 1, x, x², luck, x·luck and each max(knot − x, 0), which is a line below its knot.
    """
    x1 = x2 = x3 = x4 = g0 = g1 = g2 = u0 = u1 = u2 = u3 = v0 = v1 = v2 = h0 = h1 = 0.0
    end = 0
    for knot in range(len(knots) + 1):
        start, end = end, len(levels) * (knot + 1) ** 2 // (len(knots) + 1) ** 2
        for i in range(np.uint64(start), np.uint64(end)):
            x, g = levels[i], gains[i]
            s = x * x
            x1, x2, x3, x4 = x1 + x, x2 + s, x3 + s * x, x4 + s * s
            g0, g1, g2 = g0 + g, g1 + g * x, g2 + g * s
        for i in range(np.uint64(start), np.uint64(end)):
            x, u, g = levels[i], luck[i], gains[i]
            s, w = x * x, x * u
            u0, u1, u2, u3 = u0 + u, u1 + w, u2 + u * s, u3 + w * s
            v0, v1, v2, h0, h1 = v0 + u * u, v1 + u * w, v2 + w * w, h0 + g * u, h1 + g * w
        if knot < len(knots):
            k = knots[knot] = levels[end]
            row = gram[5 + knot]
            row[0], row[1], row[2] = k * end - x1, k * x1 - x2, k * x2 - x3
            row[3], row[4], gram[-1, 5 + knot] = k * u0 - u1, k * u1 - u2, k * g0 - g1
            for lower in range(5, 6 + knot):
                row[lower] = k * gram[lower, 0] - gram[lower, 1]
    gram[0, 0], gram[1, 0], gram[1, 1] = len(levels), x1, x2
    gram[2, 0], gram[2, 1], gram[2, 2] = x2, x3, x4
    gram[3, 0], gram[3, 1], gram[3, 2], gram[3, 3] = u0, u1, u2, v0
    gram[4, 0], gram[4, 1], gram[4, 2], gram[4, 3], gram[4, 4] = u1, u2, u3, v1, v2
    gram[-1, 0], gram[-1, 1], gram[-1, 2], gram[-1, 3], gram[-1, 4] = g0, g1, g2, h0, h1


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
    gram = np.empty((_TERMS + 3, _TERMS + 2))
    _products(levels, luck, gains, knots, gram)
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
def _put(strike: float, forward: float, deviation: float) -> float:
    distance = math.log(strike / forward) / deviation + 0.5 * deviation
    below = math.erfc(-distance * _HALF_ROOT), math.erfc((deviation - distance) * _HALF_ROOT)
    return 0.5 * (strike * below[0] - forward * below[1])


@inner
def _default_gain(stake: _Stake, state: float) -> float:
    """The twin of `_Simulation._default_gain`."""
    saved, factor, lost, owed, claim, senior, forward, sale_forward, sale_deviation = stake
    net = max(forward * state - senior, 0.0)
    short = claim - net
    if sale_deviation:
        proceeds = max(sale_forward * state, 1e-100)
        short = _put(claim + senior, proceeds, sale_deviation)
        short -= _put(senior, proceeds, sale_deviation) if senior else 0.0
    return saved - factor * max(net - owed, 0.0) + lost * min(max(short, 0.0), claim)


@inner
def _stake(row: Floats) -> _Stake:
    return row[0], row[1], row[2], row[3], row[4], row[5], row[6], row[7], row[8]


@inner
def _limit(stake: _Stake, drift: float, bar: float) -> float:
    """A walk from which on a default gains less than `bar`, as it gains less the higher that is."""
    high = 8 * math.sqrt(-2 * drift)
    if _default_gain(stake, math.exp(drift + high)) >= bar:
        return math.inf
    step = high
    for _ in range(12):
        if _default_gain(stake, math.exp(drift + high - step)) < bar:
            high -= step
        step /= 2
    return high


@inner
def _bin(walk: float, drift: float, bins: int) -> Any:
    """Bins that the pairs fill about evenly, those that have gone farthest first."""
    near = max(1 - abs(walk) * (1 / (4.5 * math.sqrt(-2 * drift))), 0.0)
    return np.int32((near * near) * (near * near) * (bins - 1))


@inner
def _rising(walk: Floats, drift: float, limit: float, paths: Ints, walks: Floats) -> int:
    """List in rising order the lower path of each pair, or at least those below `limit`."""
    bins = np.empty(len(walk), np.uint32)
    for pair in range(len(walk)):
        bins[pair] = _bin(walk[pair], drift, 2 * len(walk))
    most = _bin(min(limit, 0.0), drift, 2 * len(walk)) + 1
    free, count = np.zeros(most + 1, np.uint32), 0
    for pair in range(len(walk)):
        if bins[pair] <= most:
            free[bins[pair]] += 1
    for each in range(len(free)):
        free[each], count = count, count + free[each]
    for pair in range(len(walk)):
        if bins[pair] <= most:
            at = free[bins[pair]]
            free[bins[pair]] = at + 1
            paths[at], walks[at] = 2 * pair + (walk[pair] > 0), -abs(walk[pair])
    for i in range(1, count):  # only those that share a bin can be out of order
        if walks[np.uint64(i)] < walks[np.uint64(i - 1)]:
            path, own, at = paths[i], walks[i], i
            while at and own < walks[at - 1]:
                paths[at], walks[at] = paths[at - 1], walks[at - 1]
                at -= 1
            paths[at], walks[at] = path, own
    return count


@inner
def _mirror(count: int, drift: float, paths: Ints, states: Floats) -> None:
    """Turn the first `count` walks into states, and follow them with their mirror images."""
    lower, upper, middle = states[:count], states[count:], math.exp(drift)
    _exponentiate(lower)
    for i in range(count):
        image, own = np.uint64(count + i), np.uint64(count - 1 - i)
        states[image], paths[image] = states[own], paths[own] ^ 1
    for i in range(count):
        lower[i], upper[i] = middle * lower[i], middle / upper[i]


@inner
def _learn_rules(walk: Floats, dates: _Dates, per_term: int, rules: Floats) -> bool:
    """Backwards, a rule for each date with enough tempted paths. False as for `_learn`."""
    drift, stakes, by_prepaying, bars, limits = dates
    last, half = len(walk) - 1, walk.shape[1]
    paths, work = np.empty(half, np.int64), np.zeros((7, half + 8))
    gains, stopped_at, gain, states = work[0], work[1], work[2], work[3]
    luck, later, levels = work[4], work[5], work[6]
    for date in range(last, -1, -1):
        stake, rule, prepaying = _stake(stakes[date]), rules[date], by_prepaying[date]
        everyone = prepaying > bars[date]
        limit = math.inf if everyone or date == last else limits[date]
        count = _rising(walk[date, : half // 2], drift[date], limit, paths, states)
        _mirror(count, drift[date], paths, states)
        size, ceiling = 0, math.exp(drift[date] + limits[date])
        while size < 2 * count and states[size] < ceiling:
            gain[size] = max(_default_gain(stake, states[size]), prepaying)
            if gain[size] <= bars[date]:
                break
            size += 1
        if everyone:
            gain[size:], size = prepaying, half
        if date == last:
            for i in range(half):
                stopped_at[paths[i]] = states[i]
        elif size < per_term:
            continue
        else:
            for i in range(size):
                path = np.uint64(paths[i])
                luck[i], later[i] = stopped_at[path] - states[i], gains[path]
            if not _learn(states[:size], luck, later, per_term, rule, levels[:size]):
                return False
            _waiting(rule, levels[:size])
        for i in range(size):
            if gain[i] > levels[i]:
                path = np.uint64(paths[i])
                gains[path], stopped_at[path] = gain[i], states[i]
    return True


@inner
def _apply_rules(
    walk: Floats, dates: _Dates, rules: Floats, stop: Ints, by_default: Floats
) -> None:
    """Each path's last date and, only if it acts then, what a default would gain.

    This goes forwards, since a path that has stopped needs no more work.
    """
    drift, stakes, by_prepaying, bars, limits = dates
    last, half = len(walk) - 1, walk.shape[1]
    living, count, stop[:] = np.arange(half), half, last
    paths, states, levels = np.empty(half, np.int64), np.empty(half), np.empty(half)
    for date in range(last + 1):
        if date < last and not rules[date, 0]:
            continue
        stake, row, prepaying = _stake(stakes[date]), walk[date, half // 2 :], by_prepaying[date]
        size, kept = 0, 0
        limit = math.inf if prepaying > bars[date] else limits[date]
        for i in range(count):
            path = np.uint64(living[i])
            own = row[path >> np.uint64(1)] * (1.0 - 2.0 * (living[i] & 1))
            living[kept], paths[size], states[size] = path, path, drift[date] + own
            kept += stop[path] == last
            size += (stop[path] == last) & (own < limit)
        count, ceiling = kept, math.exp(drift[date] + limits[date])
        _exponentiate(states[:size])
        levels[:size] = 0
        if date < last:
            _levels(states[:size], rules[date, 0], rules[date, 1], levels[:size])
            _waiting(rules[date], levels[:size])
        for i in range(size):
            gain = _default_gain(stake, states[i]) if states[i] < ceiling else 0.0
            if max(gain, prepaying) > max(levels[i], bars[date]):
                stop[paths[i]], by_default[paths[i]] = date, gain


@entry("b1(f8[:, ::1], f8[::1], f8[::1], f8[:, ::1], f8[::1], f8[::1], f8, i8, i8[::1], f8[::1])")
def stops(
    walk: Floats,
    deviation: Floats,
    drift: Floats,
    stakes: Floats,
    by_prepaying: Floats,
    bars: Floats,
    least: float,
    per_term: int,
    stop: Ints,
    by_default: Floats,
) -> bool:
    """Fill in the last two for the paths that value. False if a regression is ill-conditioned.

    `walk` comes as normal draws, and is added up. A row of `stakes` is for `_default_gain`.
    A path is tempted to act by a gain above the date's bar.
    """
    limits, before = np.empty(len(walk)), np.zeros(walk.shape[1])
    for date in range(len(walk)):
        row, scale = walk[date], deviation[date]
        for pair in range(len(row)):
            row[pair] = before[pair] = before[pair] + scale * row[pair]
        bar = max(by_prepaying[date], bars[date]) - least / 2
        limits[date] = _limit(_stake(stakes[date]), drift[date], bar)
    dates = drift, stakes, by_prepaying, bars, limits
    rules = np.zeros((len(walk), _FIT + _TERMS + 2))
    if not _learn_rules(walk, dates, per_term, rules):
        return False
    _apply_rules(walk, dates, rules, stop, by_default)
    return True
