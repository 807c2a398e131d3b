"""Episodes under the policy and under each variant of its grid, worked out in pandas.

Variants that define default and cure alike share one detection.
"""

import datetime as dt
from dataclasses import dataclass

import numpy as np
import pandas as pd

from creditcore import high_rates
from creditcore.defaults import DefaultDefinition
from creditcore.lgd import (
    LgdEstimator,
    WorkoutTerms,
    discounted_flows,
    monthly_recoveries,
    workout_lgd,
    workout_paths,
)
from creditlake.pipeline.realised.settings import BASE


@dataclass(frozen=True)
class Variant:
    definition: DefaultDefinition
    terms: dict[str, WorkoutTerms]
    """By bank."""

    costs_from_accounts: bool = False

    def banks_by_terms(self) -> list[tuple[WorkoutTerms, list[str]]]:
        """Banks with the same terms are worked out in one call."""
        each = list(self.terms.values())
        distinct = [terms for place, terms in enumerate(each) if terms not in each[:place]]
        return [(terms, [b for b, own in self.terms.items() if own == terms]) for terms in distinct]


@dataclass(frozen=True)
class Variants:
    named: dict[str, Variant]
    as_of: dt.date
    estimator: LgdEstimator

    @property
    def definitions(self) -> list[DefaultDefinition]:
        return list(dict.fromkeys(variant.definition for variant in self.named.values()))

    @high_rates()  # the gate lets a payday loan's rate through, with a warning
    def work_out(self, found: pd.DataFrame, flows: pd.DataFrame) -> pd.DataFrame:
        """The episodes of each variant. Those of `base` carry their monthly `recoveries`.

        They carry their path too, as do the others if the grid needs their projections. Each is
        worked out in its own currency, and its amounts are then put in the lake's.
        """
        parts: list[pd.DataFrame] = []
        for name, variant in self.named.items():
            number = self.definitions.index(variant.definition)
            own = found[found["registered"] | (found["definition"] == number)]
            for terms, banks in variant.banks_by_terms():
                episodes, paid = (rows[rows["bank_id"].isin(banks)] for rows in (own, flows))
                if parts and episodes.empty:
                    continue
                episodes = workout_lgd(episodes, paid, self.as_of, terms)
                recoveries, rates = [b""] * len(episodes), episodes["exchange_rate"].fillna(1.0)
                if name == BASE:
                    counted = discounted_flows(episodes, paid, self.as_of, terms)
                    monthly = zip(monthly_recoveries(episodes, counted), rates, strict=True)
                    recoveries = [(row / rate).tobytes() for row, rate in monthly]
                if name == BASE or self.estimator.incomplete == "projected":
                    episodes = workout_paths(episodes, paid, self.as_of, terms)
                    losses = [row.tobytes() for row in episodes["losses"]]
                    episodes["losses"] = np.array(losses, dtype=object)
                packed = np.array(recoveries, dtype=object)
                parts.append(episodes.assign(variant=name, recoveries=packed))
        rows = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
        rows = rows.reindex(columns=parts[0].columns)
        rows["own_ead"] = rows["ead"].where(rows["exchange_rate"].notna())
        for amount in ("ead", "cure_balance"):
            rows[amount] = rows[amount] / rows["exchange_rate"].fillna(1.0)
        return rows.astype({"months_seen": "Int64", "losses": object})
