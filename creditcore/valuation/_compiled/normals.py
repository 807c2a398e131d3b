"""NumPy's normal draws, by Marsaglia and Tsang's (2000) ziggurat.

NumPy branches on each draw's sign, and half of the processor's guesses miss. This does not.
"""

import math
from functools import cache
from typing import Any, TypeAlias

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from creditcore._arrays import Floats
from creditcore.valuation._compiled.numba_setup import entry, inner

_TAIL = 3.6541528853610088  # where it starts, for 256 layers
_SPAN = 2.0**52
_HIGH, _LOW = np.uint64(0x2360ED051FC65DA4), np.uint64(0x4385DF649FCCF645)  # PCG64's multiplier

_State: TypeAlias = tuple[Any, Any, Any, Any]  # the state and the increment, each high and low


def _layers() -> tuple[Floats, NDArray[np.int64], Floats]:
    """Layers of equal area: width of a unit (256 on, negative), units surely inside, height."""
    height = math.exp(-(_TAIL**2) / 2)
    area = _TAIL * height + math.sqrt(math.pi / 2) * math.erfc(_TAIL / math.sqrt(2))
    edges = [_TAIL]
    while len(edges) < 255:
        edges.append(math.sqrt(-2 * math.log(area / edges[-1] + math.exp(-(edges[-1] ** 2) / 2))))
    widths, inner = np.array([area / height, *edges[::-1]]), np.array([_TAIL, 0, *edges[:0:-1]])
    heights = np.append(1, np.exp(-(widths[1:] ** 2) / 2))
    return np.append(widths, -widths) / _SPAN, (inner / widths * _SPAN).astype(np.int64), heights


_WIDTH, _INSIDE, _HEIGHT = _layers()


@intrinsic
def _high_product(_: Any, left: Any, right: Any) -> Any:
    """The upper 64 bits of a product, which the processor has and Numba has no operator for."""

    def build(context: Any, builder: Any, signature: Any, factors: Any) -> Any:
        wide = type(factors[0].type)(128)
        product = builder.mul(*(builder.zext(factor, wide) for factor in factors))
        return builder.trunc(builder.lshr(product, wide(64)), factors[0].type)

    return types.uint64(types.uint64, types.uint64), build


@inner
def _next(state: _State) -> tuple[Any, _State]:
    """One step of PCG64 (O'Neill 2014): 64 bits, and the new state."""
    high, low, high_increment, low_increment = state
    carried: Any = _high_product(low, _LOW)  # type: ignore[call-arg]  # Numba passes the first
    high = high * _LOW + low * _HIGH + carried + high_increment
    low = low * _LOW + low_increment
    high += np.uint64(low < low_increment)
    mixed, turn = high ^ low, high >> np.uint64(58)
    word = (mixed >> turn) | (mixed << ((np.uint64(64) - turn) & np.uint64(63)))
    return np.int64(word), (high, low, high_increment, low_increment)


@inner
def _uniform(state: _State) -> tuple[float, _State]:
    word, state = _next(state)
    return ((word >> 11) & ((1 << 53) - 1)) / (2 * _SPAN), state


@entry("void(u8[::1], f8[::1])")
def _fill(words: NDArray[np.uint64], normals: Floats) -> None:
    state, done = (words[0], words[1], words[2], words[3]), np.uint64(0)
    while done < np.uint64(len(normals)):
        word, state = _next(state)
        layer, units = word & 255, (word >> 9) & ((1 << 52) - 1)
        draw = units * _WIDTH[word & 511]
        if units >= _INSIDE[layer]:
            if layer:
                share, state = _uniform(state)
                height = _HEIGHT[layer] + share * (_HEIGHT[layer - 1] - _HEIGHT[layer])
                if height >= math.exp(-0.5 * draw * draw):
                    continue
            else:
                beyond = test = 0.0
                while 2 * test <= beyond * beyond:
                    beyond, state = _uniform(state)
                    test, state = _uniform(state)
                    beyond, test = -math.log1p(-beyond) / _TAIL, -math.log1p(-test)
                draw = -(_TAIL + beyond) if units & 256 else _TAIL + beyond
        normals[done] = draw
        done += np.uint64(1)
    words[0], words[1] = state[0], state[1]


def _drawn(generator: np.random.Generator, count: int) -> Floats:
    whole, normals = generator.bit_generator.state, np.empty(count)
    own = whole["state"]
    words = np.array([*divmod(own["state"], 2**64), *divmod(own["inc"], 2**64)], dtype=np.uint64)
    _fill(words, normals)
    own["state"] = int(words[0]) << 64 | int(words[1])
    generator.bit_generator.state = whole
    return normals


@cache
def is_numpys_stream() -> bool:
    """NumPy does not promise to keep its method, so that is tried once."""
    own, plain = np.random.default_rng(0), np.random.default_rng(0)
    return isinstance(own.bit_generator, np.random.PCG64) and np.allclose(
        _drawn(own, 20_000), plain.standard_normal(20_000), rtol=1e-12, atol=0
    )


def standard_normal(generator: np.random.Generator, count: int) -> Floats:
    """`generator.standard_normal(count)`, to rounding, with the generator left as it would be."""
    if is_numpys_stream():
        return _drawn(generator, count)
    return generator.standard_normal(count)
