"""The way in for yearly rates, spreads and volatilities, which are fractions and never percent."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np
from numpy.typing import ArrayLike

from creditcore._arrays import AS_FRACTION, Floats, checked, number

_DOUBTFUL, _REFUSED = 1, 2
_MEANT = ContextVar("high_rates", default=False)


class UnitWarning(UserWarning):
    """A figure was taken as a fraction, though it may well be in percent."""


@contextmanager
def high_rates() -> Iterator[None]:
    """Within this block, rates above 100% a year are meant, as on payday loans."""
    token = _MEANT.set(True)
    try:
        yield
    finally:
        _MEANT.reset(token)


def yearly(
    name: str,
    values: ArrayLike,
    low: float = -np.inf,
    high: float = np.inf,
    *,
    blank: bool = False,
    refused: float = _REFUSED,
) -> Floats:
    """`checked` rates. Outside `high_rates`, one above 100% warns, and a higher is `refused`."""
    array = checked(name, values, blank=blank)
    most = float(np.fmax.reduce(np.abs(array), axis=None, initial=0))
    if most > _DOUBTFUL and not _MEANT.get():
        message = (
            f"{name} reaches {most:g}, which is {most:,.0%} a year. {AS_FRACTION} If so high a "
            "rate is meant, make the call within `with creditcore.high_rates():`."
        )
        if most >= refused:
            raise ValueError(message)
        warnings.warn(message, UnitWarning, stacklevel=3)
    return checked(name, array, low, high, blank=blank)


def one_yearly(name: str, value: ArrayLike, low: float = -np.inf, high: float = np.inf) -> float:
    return number(name, yearly(name, value, low, high))


def volatilities(name: str, values: ArrayLike, high: float = np.inf) -> Floats:
    """Of collateral, which can swing by more in a year than any rate."""
    return yearly(name, values, 0, high, refused=3)


def loss_shares(name: str, values: ArrayLike) -> Floats:
    """LGDs. Costs can take one far above 1, so only most of them together speak of percent."""
    array = checked(name, values, low=0)
    if array.size and array.max() > _REFUSED and np.mean(array > _REFUSED) > 0.5:
        message = f"Most of {name} is above {_REFUSED:.0%} of the exposure. {AS_FRACTION}"
        warnings.warn(message, UnitWarning, stacklevel=3)
    return array
