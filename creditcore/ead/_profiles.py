"""How the observations are distributed: the figures behind Moral's diagnostic plots."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from creditcore._arrays import Floats, Ints
from creditcore._frames import table
from creditcore._values import dates, label, label_codes
from creditcore.ead._sample import Sample

_QUANTILES = {"p10": 0.1, "p25": 0.25, "median": 0.5, "p75": 0.75, "p90": 0.9}
_UTILISATIONS = (*np.arange(10) / 10, 0.99, 1)
_LEQS = (-np.inf, -10, -2, -1, -0.5, 0, 0.25, 0.5, 0.75, 1, 2, 10, np.inf)
_CLASSES = ("months_to_default", "days_past_due", "status", "rating", "limit_raised")
_MAX_CLASSES = 120


def leq_profiles(observations: pd.DataFrame) -> pd.DataFrame:
    """The mean and quantiles of three measures, within the bands of each dimension.

    The measures are `leq`, `utilisation_increase` and `exposure_increase`. A dimension's
    `part_of_mean` adds up to the overall mean, and so shows which bands make it.
    """
    optional = ["days_past_due", "months_to_default", "limit_raised"]
    observations = table("observations", observations, optional=optional)
    sample = Sample.of(observations)
    measures = {
        "leq": sample.leq,
        "utilisation_increase": sample.increase / sample.limit,
        "exposure_increase": sample.increase,
    }
    orders = {name: np.argsort(values) for name, values in measures.items()}
    rows = []
    for dimension, band, labels in _dimensions(observations, sample):
        sizes = np.bincount(band, minlength=len(labels))
        for measure, order in orders.items():
            # Sorted by band and, within it, by value.
            order = order[np.argsort(band.astype(np.int16)[order], kind="stable")]
            parts = np.split(measures[measure][order], np.cumsum(sizes)[:-1])
            rows += [
                {"dimension": dimension, "band": title, "position": position, "measure": measure}
                | _summary(values, len(band))
                for position, (title, values) in enumerate(zip(labels, parts, strict=True))
                if len(values)
            ]
    return pd.DataFrame(rows)


def _summary(ascending: Floats, count: int) -> dict[str, object]:
    n, total = len(ascending), ascending.sum()
    quantiles = np.interp(np.multiply([*_QUANTILES.values()], n - 1), np.arange(n), ascending)
    figures = {"n": n, "mean": total / n, "part_of_mean": total / count}
    return figures | dict(zip(_QUANTILES, quantiles, strict=True))


def _dimensions(rows: pd.DataFrame, sample: Sample) -> Iterator[tuple[str, Ints, list[str]]]:
    yield "all", np.zeros(len(rows), dtype=np.int64), ["all"]
    yield "leq", *_bands(sample.leq, _LEQS)
    yield "utilisation", *_bands(sample.drawn / sample.limit, _UTILISATIONS)
    deciles = {float(f"{edge:.2g}") for edge in np.quantile(sample.undrawn, np.arange(1, 10) / 10)}
    yield "undrawn", *_bands(sample.undrawn, [0, *sorted(deciles), np.inf])
    classes = {name: rows[name] for name in _CLASSES if name in rows}
    if "days_past_due" in classes:
        late = classes.pop("days_past_due").to_numpy(dtype=np.float64)
        yield "days_past_due", *_bands(late, [0, 1, 30, 60, 90, np.inf])
    if "default_date" in rows:
        classes["default_year"] = pd.Series(
            dates("default_date", rows["default_date"])
        ).dt.year.astype("Int64")
    for name, values in classes.items():
        places, distinct = label_codes(name, values)
        band, found = pd.factorize(np.array([*distinct, None], dtype=object)[places], sort=True)
        if 0 < len(found) <= _MAX_CLASSES:
            yield name, np.where(band < 0, len(found), band), [*map(label, found), "none"]


def _bands(values: Floats, edges: Sequence[float]) -> tuple[Ints, list[str]]:
    labels = [f"[{low:.12g}, {high:.12g})" for low, high in pairwise(edges)]
    band = np.searchsorted(edges[1:-1], values, "right")
    return np.where(np.isnan(values), len(labels), band), [*labels, "none"]
