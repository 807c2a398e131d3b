"""Array types, and the checks that every public function puts its arguments through."""

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]


def checked(name: str, values: ArrayLike, low: float = -np.inf, high: float = np.inf) -> Floats:
    """`values` as floats, refused unless each is finite and within [low, high]."""
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold numbers: {error}") from error
    if array.size == 0:
        return array
    least, most = array.min(), array.max()
    if np.isfinite(least) and np.isfinite(most) and least >= low and most <= high:
        return array
    flat = array.ravel()
    bad = np.flatnonzero(~(np.isfinite(flat) & (flat >= low) & (flat <= high)))
    raise ValueError(
        f"{name} must be finite and within [{low:g}, {high:g}], but position {bad[0]} holds "
        f"{flat[bad[0]]:g} ({bad.size} such in all). Correct those values or leave them out."
    )


def same_length(**arrays: Floats) -> None:
    """Refuse arrays that are not all one-dimensional and equally long."""
    shapes = {name: array.shape for name, array in arrays.items()}
    if len(set(shapes.values())) > 1 or any(len(shape) != 1 for shape in shapes.values()):
        found = ", ".join(f"{name} has shape {shape}" for name, shape in shapes.items())
        raise ValueError(f"Pass one-dimensional arrays of equal length: {found}.")
