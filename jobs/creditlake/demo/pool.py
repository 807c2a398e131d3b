"""A few loans in francs, and a few borrowers that two banks share."""

import numpy as np
import pandas as pd

from creditlake.demo.book import MONTHS
from creditlake.demo.plan import Demo

_IN_FRANCS, _SHARED = 12, 10


def add_pool(demo: Demo) -> None:
    alder, birch = demo.banks["alder"], demo.banks["birch"]
    loans = alder["facilities"]
    loans.loc[loans.index[loans["segment"] == "consumer"][:_IN_FRANCS], "currency"] = "CHF"
    rates = np.linspace(1.15, 0.95, len(MONTHS)).round(4)
    alder["exchange_rates"] = pd.DataFrame({"date": MONTHS, "CHF": rates})
    for tables in (alder, birch):
        facilities, balances = tables["facilities"], tables["balances"]
        is_sound = (balances["date"] == MONTHS[-1]) & (balances["status"] == "normal")
        live = facilities["facility_id"].isin(balances["facility_id"][is_sound])
        obligors = facilities["obligor_id"][live].unique()[:_SHARED]
        names = {obligor: f"SYNTHETIC{number:011}" for number, obligor in enumerate(obligors)}
        facilities["counterparty_id"] = facilities["obligor_id"].map(names)
