"""Episodes under the policy and under each variant of its grid, in pandas: the UDFs of `episodes`.

Variants that define default and cure alike share one detection.
"""

import datetime as dt
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from creditcore import high_rates
from creditcore.defaults import DefaultDefinition, find_episodes
from creditcore.lgd import (
    LgdEstimator,
    WorkoutTerms,
    discounted_flows,
    monthly_recoveries,
    recovery_curve,
    recovery_ladder,
    workout_lgd,
    workout_paths,
)
from creditcore.ratings import NoEstimate
from creditlake.lake.declarations import POOLED
from creditlake.pipeline.realised.settings import BASE
from creditlake.pipeline.realised.tables.projections import CHAIN_LADDER
from creditlake.pipeline.realised.tables.recoveries import LGD_POLICY_GRID, RECOVERY_CURVES
from creditlake.runtime.tables import WARNINGS
from creditlake.runtime.udfs import Cell, Findings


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

    def detect(self, history: pd.DataFrame) -> pd.DataFrame:
        """The episodes of each definition, with its number."""
        return pd.concat(
            find_episodes(history, definition).assign(definition=number)
            for number, definition in enumerate(self.definitions)
        )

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

    def summarise(self, cell: Cell, episodes: pd.DataFrame) -> Findings:
        """From the episodes of every variant that are not excluded."""
        each = {name: episodes[episodes["variant"] == name] for name in self.named}
        recoveries = [np.frombuffer(packed) for packed in each[BASE]["recoveries"]]
        found = {RECOVERY_CURVES: recovery_curve(each[BASE], recoveries, self.as_of)}
        with suppress(NoEstimate):
            found[CHAIN_LADDER] = recovery_ladder(each[BASE], recoveries, self.as_of)
        if len(each) > 1:
            grid = pd.DataFrame(
                {"variant": name} | self._figures(own) for name, own in each.items()
            )
            found[LGD_POLICY_GRID] = grid.assign(change=grid["lgd"] - grid["lgd"].iloc[0])
        if POOLED not in (cell.bank_id, cell.segment):
            found[WARNINGS] = pd.DataFrame(self._warnings(cell.bank_id, each))
        return found

    def _figures(self, episodes: pd.DataFrame) -> dict[str, object]:
        is_projected = self.estimator.incomplete == "projected"
        cures = episodes["cure_chance"] if is_projected else episodes["cured"][episodes["complete"]]
        return {
            "defaults": len(episodes),
            "complete": int(episodes["complete"].sum()),
            "cure_rate": cures.mean(),
            "lgd": self.estimator.value(episodes),
            "ead": episodes["ead"].sum(),
        }

    def _warnings(self, bank: str, each: dict[str, pd.DataFrame]) -> list[dict[str, str]]:
        """Each warning once, for the first variant that it concerns."""
        messages: dict[str, str] = {}
        for name, episodes in each.items():
            variant, under = self.named[name], "" if name == BASE else f" under {name}"
            terms = variant.terms[bank]
            if unrated := (episodes["discounting"] != terms.discounting).sum():
                lacks = "interest_rate" if terms.discounting == "contract" else "reference rate"
                messages.setdefault(
                    "no_discount_rate",
                    f"{unrated:,} episodes{under} have no {lacks}, and are discounted at the "
                    f"fixed {terms.discount_rate:.2%}. Send the missing rates.",
                )
            costly = (episodes["cost_share"] != 0).sum()
            if variant.costs_from_accounts and costly:
                messages.setdefault(
                    "costs_twice",
                    f"{costly:,} episodes{under} have cost flows, and the effective recovery takes "
                    "costs off again. Keep in recovery_accounts only the costs that are not flows.",
                )
        return [{"code": code, "message": message} for code, message in messages.items()]
