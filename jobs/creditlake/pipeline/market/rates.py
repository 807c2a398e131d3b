"""Exchange rates on the driver: whose rates a bank takes, and which of them holds on a day."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from creditlake.errors import ConfigurationError
from creditlake.pipeline.ingest.tables.currencies import EXCHANGE_RATES
from creditlake.pipeline.market.settings import MarketSettings
from creditlake.runtime.reductions import Slice
from creditlake.runtime.run import Run

_MOST_APART = 0.05


@dataclass(frozen=True)
class Rates:
    conf: MarketSettings
    sent: Mapping[tuple[str, str], pd.Series]
    """By the bank that sent them and the currency in capitals, each in order of its days."""

    def sender(self, bank: str, currency: str) -> str | None:
        """One series serves a bank on every day, so that no change of source passes for a move."""
        banks = (bank, self.conf.valuation.market, *self.conf.banks)
        return next((name for name in banks if name and (name, currency) in self.sent), None)

    def latest(self, wanted: pd.DataFrame) -> pd.DataFrame:
        """Rows of bank_id, currency and date, with `exchange_rate` and `quoted_on` if any holds."""
        rate, quoted = np.full(len(wanted), np.nan), np.full(len(wanted), "NaT", "datetime64[s]")
        days = wanted["date"].to_numpy().astype("datetime64[s]")
        for (bank, currency), rows in wanted.groupby(["bank_id", "currency"]).indices.items():
            if (sender := self.sender(bank, currency)) is not None:
                series = self.sent[sender, currency]
                known = series.index.to_numpy().astype("datetime64[s]")
                place = np.searchsorted(known, days[rows], "right") - 1
                found, place = rows[place >= 0], place[place >= 0]
                rate[found], quoted[found] = series.to_numpy()[place], known[place]
        return wanted.assign(date=days, exchange_rate=rate, quoted_on=quoted)

    def required(self, wanted: pd.DataFrame, purpose: str) -> pd.DataFrame:
        """The same, but a missing or stale rate is refused. Each row names a `facility_id`."""
        found = self.latest(wanted)
        age = (found["date"] - found["quoted_on"]).dt.days
        lacking = found[age.isna() | (age > self.conf.max_rate_age_days)].sort_values("date")
        if faults := [self._fault(own) for _, own in lacking.groupby(["bank_id", "currency"])]:
            raise ConfigurationError(
                f"Amounts cannot be converted to {self.conf.currency} for {purpose}.\n"
                + "\n".join(faults[:20])
            )
        return found

    def check_base(self, bank: str, currency: str) -> None:
        """Rates that give the lake's own currency a price are against some other."""
        sender, own = self.sender(bank, currency), self.conf.currency
        series = self.sent.get((sender or bank, own.upper()))
        if series is not None and (series != 1).any():
            raise ConfigurationError(
                f"The exchange_rates of {sender} give {own} a rate of "
                f"{series[series != 1].iloc[-1]:g}, so they are not for one {own}, the lake's "
                f"currency. Divide each by that day's rate of {own}."
            )

    def doubts(self, bank: str, currency: str) -> Iterator[str]:
        """Where another bank's rate for the same day is far off, one may be upside down."""
        if (own := self.sent.get((bank, currency))) is None:
            return
        for other in (b for b in self.conf.banks if b != bank and (b, currency) in self.sent):
            both = pd.concat([own, self.sent[other, currency]], axis=1, join="inner")
            if len(apart := both[(both.iloc[:, 0] / both.iloc[:, 1] - 1).abs() > _MOST_APART]):
                yield (
                    f"Its rate of {currency} on {apart.index[-1]:%Y-%m-%d} is "
                    f"{apart.iloc[-1, 0]:g}, and that of {other} is {apart.iloc[-1, 1]:g}. Each "
                    f"bank's own is used. Check that both are {currency} for one "
                    f"{self.conf.currency}."
                )

    def _fault(self, lacking: pd.DataFrame) -> str:
        first = lacking.iloc[0]
        bank, currency = first["bank_id"], first["currency"]
        more = f", and on {len(lacking) - 1:,} later days" if len(lacking) > 1 else ""
        need = f"{first['date']:%Y-%m-%d}, for facility {first['facility_id']} of {bank}{more}"
        if (sender := self.sender(bank, currency)) is None:
            return f"  {currency} has no rate on {need}. Have a bank send it in exchange_rates."
        if pd.isna(first["quoted_on"]):
            return (
                f"  {currency} has no rate on {need}. The exchange_rates of {sender} begin on "
                f"{self.sent[sender, currency].index[0]:%Y-%m-%d}: send earlier ones."
            )
        return (
            f"  {currency} has a stale rate on {need}. The latest in the exchange_rates of "
            f"{sender} is of {first['quoted_on']:%Y-%m-%d}: send newer ones, or raise "
            f"max_rate_age_days from {self.conf.max_rate_age_days}."
        )


def has_rates(run: Run[MarketSettings]) -> bool:
    """Whether any were ever stored: a facility that they let in may have outlasted them."""
    return Slice.of(run, EXCHANGE_RATES).version is not None


def read_rates(run: Run[MarketSettings], used: Iterable[tuple[str, str]]) -> Rates:
    """`used` has each bank and currency that is to be converted."""
    rows = run.fetch(EXCHANGE_RATES).sort_values(["date", "rate"])
    rows = rows.assign(currency=rows["currency"].str.upper())
    groups = rows.drop_duplicates().groupby(["bank_id", "currency"])
    rates = Rates(run.conf, {key: own.set_index("date")["rate"] for key, own in groups})
    for (bank, currency), series in rates.sent.items():
        if len(twice := series.index[series.index.duplicated()]):
            raise ConfigurationError(
                f"The exchange_rates of {bank} have two rates of {currency} on "
                f"{twice[0]:%Y-%m-%d}, under two spellings of its code. Send one."
            )
    for bank, currency in used:
        rates.check_base(bank, currency)
    return rates
