"""A facility's stored figures back in its own currency, in which its rows add up to them."""

from dataclasses import replace

import pandas as pd

from creditlake.pipeline.configuration import Configuration
from creditlake.pipeline.market.rates import has_rates, read_rates
from creditlake.runtime.run import Run
from creditlake.tools.explain.account import Account


def in_own_currency(run: Run[Configuration], account: Account, siblings: pd.DataFrame) -> Account:
    """`siblings` are the obligor's rows of `facilities`, whose arrears need rates too."""
    codes = siblings.set_index("facility_id")["currency"].dropna().map(str.upper)
    foreign = codes[codes != run.conf.currency.upper()]
    if foreign.empty or not has_rates(run):
        return account
    months = account.panel.assign(currency=account.panel["facility_id"].map(foreign))
    panel = account.panel.assign(exchange_rate=read_rates(run, ()).latest(months)["exchange_rate"])
    currency = foreign.get(account.facility["facility_id"])
    if currency is None:
        return replace(account, panel=panel)
    stored, seen = account.episodes, account.observations
    episodes = stored.assign(
        ead=stored["own_ead"], cure_balance=stored["cure_balance"] * stored["exchange_rate"]
    )
    rates = (
        seen["default_date"]
        .map(dict(zip(stored["default_date"], stored["exchange_rate"], strict=True)))
        .astype(float)
    )
    amounts = {name: (seen[name] * rates).round(6) for name in ("drawn", "credit_limit", "ead")}
    return replace(
        account,
        panel=panel,
        episodes=episodes,
        observations=seen.assign(**amounts),
        currency=currency,
    )
