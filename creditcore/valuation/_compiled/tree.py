"""The tree's way back from maturity, under a constant volatility."""

import numpy as np

from creditcore._arrays import Flags, Floats, Ints
from creditcore.valuation._compiled.numba_setup import entry, inner


@inner
def _step(values: Floats, earlier: Floats, up: float, down: float) -> None:
    earlier[0], earlier[-1] = values[0], values[-1]
    for node in range(len(values) - 2):
        own = values[node + 1]
        earlier[node + 1] = own + (up * (values[node + 2] - own) - down * (own - values[node]))


@entry("void(f8[:, ::1], i8, f8, f8)")
def roll_back(rows: Floats, steps: int, up: float, down: float) -> None:
    """Replace each row by its expectation `steps` earlier."""
    spare = np.empty(rows.shape[1])
    for row in range(len(rows)):
        values = rows[row]
        for _ in range(steps // 2):
            _step(values, spare, up, down)
            _step(spare, values, up, down)
        if steps % 2:
            _step(values, spare, up, down)
            for node in range(len(values)):
                values[node] = spare[node]


@entry("void(f8[:, ::1], f8[:, ::1], f8[:, ::1], f8[::1], b1[::1], f8, i8[::1], f8[::1], f8)")
def decide(
    ahead: Floats,
    gain: Floats,
    loss: Floats,
    prepaying: Floats,
    may_default: Flags,
    least: float,
    steps: Ints,
    up: Floats,
    rise: float,
) -> None:
    """Turn `ahead` from zeros into today's gain, loss, and chances of default and prepayment."""
    for date in range(len(gain) - 1, -1, -1):
        for node in range(ahead.shape[1]):
            if prepaying[date] > ahead[0, node] + least:
                ahead[0, node], ahead[1, node] = prepaying[date], 0.0
                ahead[2, node], ahead[3, node] = 0.0, 1.0
            if may_default[date] and gain[date, node] > ahead[0, node] + least:
                ahead[0, node], ahead[1, node] = gain[date, node], loss[date, node]
                ahead[2, node], ahead[3, node] = 1.0, 0.0
        roll_back(ahead, steps[date], up[date], up[date] * rise)
