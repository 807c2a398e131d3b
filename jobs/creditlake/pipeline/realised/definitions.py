"""The configured policy as the arguments of `creditcore`, with what the banks' tables add to it."""

from statistics import fmean
from typing import Any

import pandas as pd

from creditcore.defaults import DefaultDefinition
from creditcore.lgd import WorkoutTerms, effective_recovery
from creditlake.errors import ConfigurationError
from creditlake.lake.declarations import Table
from creditlake.pipeline.ingest.tables.recoveries import RECOVERY_ACCOUNTS, REFERENCE_RATES
from creditlake.pipeline.realised.settings import Definitions, Policy, Settings
from creditlake.runtime.run import Run


def default_definition(policy: Definitions) -> DefaultDefinition:
    return DefaultDefinition(**policy.default.model_dump(), **policy.cure.model_dump())


def default_definitions(policy: Policy) -> list[DefaultDefinition]:
    """The distinct ones of its variants, its own first."""
    return list(dict.fromkeys(map(default_definition, policy.variants().values())))


def workout_terms(
    run: Run[Settings], policy: Definitions, banks: list[str]
) -> dict[str, WorkoutTerms]:
    """The terms of each of `banks`. With its rows of `episodes`, they give `discounted_flows`."""
    given = policy.lgd.model_dump(exclude={"curve"})
    own: dict[str, dict[str, Any]] = {bank: {} for bank in banks}
    if policy.lgd.discounting == "reference":
        sent = _sent(run, REFERENCE_RATES)
        for bank in banks:
            rows = sent[sent["bank_id"] == bank]
            if len(rows):
                rates = zip(rows["date"].dt.date, rows["rate"], strict=True)
                own[bank]["reference_rates"] = dict(rates)
            elif not policy.lgd.reference_rates:
                raise ConfigurationError(
                    f"Discounting at a reference rate needs rates for {bank}. Send a table "
                    "`reference_rates`, or set policy.lgd.reference_rates for all banks."
                )
    if policy.lgd.discounting == "zero_curve" and policy.lgd.curve:
        from creditlake.pipeline.market.quotes import fitted_zero_rates

        for bank, zero_rates in fitted_zero_rates(run, policy.lgd.curve, banks).items():
            own[bank]["zero_rates"] = zero_rates
    if policy.lgd.effective_recovery == "accounts":
        for bank, factor in _recovery_factors(run, banks).items():
            own[bank]["effective_recovery"] = factor
    return {bank: WorkoutTerms(**given | own[bank]) for bank in banks}


def quarterly_recovery(run: Run[Settings]) -> pd.DataFrame:
    """The rows of `effective_recovery`."""
    rows = []
    for _, quarters in _sent(run, RECOVERY_ACCOUNTS).groupby("bank_id"):
        received, spent = quarters["recoveries"].to_numpy(), quarters["costs"].to_numpy()
        for end, quarter in enumerate(quarters.to_dict("records"), 1):
            factor = effective_recovery(quarter["recoveries"], quarter["costs"])
            so_far = effective_recovery(received[:end], spent[:end])
            rows.append(quarter | {"factor": factor, "cumulative": so_far})
    return pd.DataFrame(rows, columns=[*RECOVERY_ACCOUNTS.names, "factor", "cumulative"])


def _recovery_factors(run: Run[Settings], banks: list[str]) -> dict[str, float]:
    latest = quarterly_recovery(run).groupby("bank_id")["cumulative"].last().dropna().to_dict()
    if not latest:
        raise ConfigurationError(
            f"`effective_recovery: accounts` needs recoveries up to {run.conf.as_of} in a table "
            "`recovery_accounts`, and no bank has sent any. Send one, or give the factor."
        )
    if losing := [bank for bank, factor in latest.items() if factor < 0]:
        raise ConfigurationError(
            f"The recovery_accounts of {losing[0]} show more costs than recoveries, which makes "
            "the effective recovery negative. Check their units, or give the factor."
        )
    mean = fmean(latest.values())
    for bank in banks:
        told = any(w["code"] == "no_accounts" and w["bank_id"] == bank for w in run.warnings)
        if bank not in latest and not told:
            run.warn(
                "no_accounts",
                f"No recoveries are in recovery_accounts, so the effective recovery is {mean:.4f}, "
                "the mean of the other banks. Send that table.",
                bank,
            )
    return {bank: latest.get(bank, mean) for bank in banks}


def _sent(run: Run[Settings], table: Table) -> pd.DataFrame:
    rows = run.fetch(table)
    return rows[rows["date"] <= pd.Timestamp(run.conf.as_of)].sort_values(["bank_id", "date"])
