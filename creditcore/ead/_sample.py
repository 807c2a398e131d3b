"""The observations that an estimator sees, as checked arrays."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from creditcore._arrays import Flags, Floats, Ints, checked
from creditcore._frames import table
from creditcore._no_estimate import NoEstimate
from creditcore._numbering import POSITION
from creditcore._panel import codes, identity


@dataclass(frozen=True)
class Sample:
    drawn: Floats
    limit: Floats
    ead: Floats
    facility: Ints
    """Numbered from zero. One facility's observations are not independent of each other."""

    position: Ints
    """The order of the rows, which holds across pieces."""

    @classmethod
    def of(cls, observations: pd.DataFrame) -> Sample:
        """Without a facility_id, each row is taken for a facility of its own."""
        sample = cls.of_piece(observations)
        require_observations(len(sample.drawn))
        return sample

    @classmethod
    def of_piece(cls, observations: pd.DataFrame) -> Sample:
        observations = table("observations", observations, ["drawn", "credit_limit", "ead"])
        drawn, limit, ead = (
            checked(name, observations[name], low=0) for name in ("drawn", "credit_limit", "ead")
        )
        if full := int((limit <= drawn).sum()):
            raise ValueError(
                f"{full} observations have nothing undrawn, and so no LEQ. Pass only those whose "
                "`excluded` is empty."
            )
        facility = position = np.arange(len(drawn))
        if "facility_id" in observations:
            (facility,) = codes([observations], identity(observations, "facility_id"))
        if POSITION in observations:
            position = observations[POSITION].to_numpy(np.int64)
        return cls(drawn, limit, ead, facility, position)

    def take(self, rows: Ints | Flags) -> Sample:
        facility = pd.factorize(self.facility[rows])[0]
        return Sample(
            self.drawn[rows], self.limit[rows], self.ead[rows], facility, self.position[rows]
        )

    @cached_property
    def facilities(self) -> int:
        return int(self.facility.max(initial=-1)) + 1

    @cached_property
    def undrawn(self) -> Floats:
        return self.limit - self.drawn

    @cached_property
    def increase(self) -> Floats:
        return self.ead - self.drawn

    @cached_property
    def leq(self) -> Floats:
        return self.increase / self.undrawn

    @cached_property
    def by_leq(self) -> Ints:
        return np.argsort(self.leq)

    def by_facility(self, values: Floats) -> Floats:
        return np.bincount(self.facility, values).astype(np.float64)


def require_observations(count: float) -> None:
    if not count:
        raise NoEstimate("no_observations", "There is no observation to estimate from.")
