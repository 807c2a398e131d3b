"""A facility's stored rows, and what the job's own kernels make of them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from creditcore import high_rates
from creditcore.defaults import explain_months, find_episodes
from creditcore.lgd import WorkoutTerms, discounted_flows
from creditlake.pipeline.configuration import Configuration
from creditlake.pipeline.realised.definitions import default_definition

_LINE = ["date", "kind", "amount", "days", "discount_factor", "factor", "present_value"]


@dataclass(frozen=True)
class Account:
    conf: Configuration
    run_id: str
    facility: pd.Series
    terms: WorkoutTerms
    registered: bool
    """Whether the bank's own register gives its defaults."""

    panel: pd.DataFrame
    """The balances of all the obligor's facilities, each in its own currency."""

    cashflows: pd.DataFrame
    episodes: pd.DataFrame
    observations: pd.DataFrame
    obligor_defaults: pd.DataFrame
    projections: pd.DataFrame
    periods: pd.DataFrame
    live: pd.DataFrame
    quarantined: pd.DataFrame
    notice: str | None = None
    currency: str | None = None
    """The facility's, if not the lake's. `episodes` and `observations` are then back in it."""

    @cached_property
    def obligor_months(self) -> pd.DataFrame:
        sent = self.panel.assign(sent=self.panel["drawn"])  # credit balances and all
        months = explain_months(sent, default_definition(self.conf.policy))
        return months.assign(drawn=months["sent"]).sort_values(["facility_id", "date"])

    @cached_property
    def months(self) -> pd.DataFrame:
        return self._own(self.obligor_months)

    @property
    def ignored_months(self) -> int:
        return len(self._own(self.panel)) - len(self.months)

    @property
    def other_flows(self) -> pd.DataFrame:
        """Those that count for no episode."""
        return self.cashflows.drop(self._flows["row"]).sort_values(["date", "kind", "amount"])

    def workout(self, number: int) -> pd.DataFrame:
        """The lines of an episode, each worth amount × discount_factor × factor."""
        terms, episode = self.terms, self.episodes.iloc[number]
        factors = {"recovery": terms.effective_recovery, "foreclosure": terms.foreclosure_factor}
        flows = self._flows[self._flows["episode"] == number]
        lines = [
            flow | {"factor": factors.get(flow["kind"], -1.0)} for flow in flows.to_dict("records")
        ]

        def add(kind: str, amount: float, discount: float, factor: float, **when: Any) -> None:
            line = {"kind": kind, "amount": amount, "discount_factor": discount, "factor": factor}
            lines.append(line | when | {"present_value": amount * discount * factor})

        if episode["cured"] and terms.cured == "zero":
            add("cure", episode["ead"], 1.0, 1.0)
        elif episode["cured"] and episode[["cure_balance", "end_date"]].notna().all():
            paid = self._paid_at_the_end(number)
            when = {"date": paid["date"], "days": paid["days"]}
            add("balance at cure", episode["cure_balance"], paid["discount_factor"], 1.0, **when)
        for cost in ("legal_cost", "foreclosure_cost"):
            if (share := getattr(terms, cost)) and (weight := episode[f"{cost}_weight"]):
                add(f"imputed {cost.replace('_', ' ')}", share * episode["ead"], weight, -1.0)
        return pd.DataFrame(lines, columns=_LINE).astype({"days": "Int64"})

    def adds_up(self) -> bool:
        """Whether the months give the stored episodes, and each one's lines its stored LGD."""

        def events(episodes: pd.DataFrame) -> list[list[str]]:
            names = ["default_date", "end_date", "outcome", "ead"]
            return sorted(episodes[names].astype(str).to_numpy().tolist())

        if not self.registered:
            detected = find_episodes(self.panel, default_definition(self.conf.policy))
            if events(self._own(detected)) != events(self.episodes):
                return False
        known = self.episodes[self.episodes["lgd_raw"].notna()]
        recovered = [self.workout(number)["present_value"].sum() for number in known.index]
        return np.allclose(1 - recovered / known["ead"], known["lgd_raw"], rtol=1e-10, atol=1e-10)

    def _own(self, rows: pd.DataFrame) -> pd.DataFrame:
        return rows[rows["facility_id"] == self.facility["facility_id"]]

    @cached_property
    @high_rates()
    def _flows(self) -> pd.DataFrame:
        numbered = self.cashflows.assign(row=self.cashflows.index)
        return discounted_flows(self.episodes, numbered, self.conf.as_of, self.terms)

    @high_rates()
    def _paid_at_the_end(self, number: int) -> pd.Series:
        """A unit received on an episode's last day, discounted like its flows."""
        episode = self.episodes.iloc[[number]].assign(registered=True)
        unit = episode.assign(date=episode["end_date"], kind="recovery", amount=1.0)
        return discounted_flows(episode, unit, self.conf.as_of, self.terms).iloc[0]
