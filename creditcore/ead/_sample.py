"""The observations that an estimator sees, as checked arrays."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from creditcore._arrays import Floats, Ints, checked
from creditcore._frames import table
from creditcore._no_estimate import NoEstimate
from creditcore._panel import codes, identity


@dataclass(frozen=True)
class Sample:
    drawn: Floats
    limit: Floats
    ead: Floats
    facility: Ints
    """Numbered from zero. One facility's observations are not independent of each other."""

    @classmethod
    def of(cls, observations: pd.DataFrame) -> Sample:
        """Without a facility_id, each row is taken for a facility of its own."""
        observations = table("observations", observations, ["drawn", "credit_limit", "ead"])
        if observations.empty:
            raise NoEstimate("no_observations", "There is no observation to estimate from.")
        drawn, limit, ead = (
            checked(name, observations[name], low=0) for name in ("drawn", "credit_limit", "ead")
        )
        if full := int((limit <= drawn).sum()):
            raise ValueError(
                f"{full} observations have nothing undrawn, and so no LEQ. Pass only those whose "
                "`excluded` is empty."
            )
        if "facility_id" not in observations:
            return cls(drawn, limit, ead, np.arange(len(drawn)))
        (facility,) = codes([observations], identity(observations, "facility_id"))
        return cls(drawn, limit, ead, facility)

    def take(self, rows: Ints) -> Sample:
        facility = pd.factorize(self.facility[rows])[0]
        return Sample(self.drawn[rows], self.limit[rows], self.ead[rows], facility)

    @property
    def facilities(self) -> int:
        return int(self.facility.max(initial=-1)) + 1

    @property
    def undrawn(self) -> Floats:
        return self.limit - self.drawn

    @property
    def increase(self) -> Floats:
        return self.ead - self.drawn

    @property
    def leq(self) -> Floats:
        return self.increase / self.undrawn

    def by_facility(self, values: Floats) -> Floats:
        return np.bincount(self.facility, values).astype(np.float64)
