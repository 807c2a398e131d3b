"""Adjustments by judgement, which stay apart from the modelled allowance."""

import pandas as pd

from creditlake.errors import ConfigurationError
from creditlake.pipeline.provisions.settings import Settings
from creditlake.pipeline.provisions.tables import PROVISION_OVERLAYS
from creditlake.runtime.run import Run


def spread_overlays(run: Run[Settings], totals: pd.DataFrame) -> pd.DataFrame:
    """Rows of `provision_overlays`, from each bank, segment and stage's modelled figures."""
    parts = []
    for name, overlay in run.conf.provisioning.overlays.items():
        scope = {"bank_id": overlay.bank, "segment": overlay.segment, "stage": overlay.stage}
        cells, expired = totals, overlay.expires < run.conf.as_of
        for column, wanted in scope.items():
            cells = cells if wanted is None else cells[cells[column].isin([wanted])]
        if expired:
            message = f"The overlay {name} expired on {overlay.expires}. Renew or remove it."
            run.warn("overlay_expired", message, *filter(None, [overlay.bank]))
        elif cells.empty:
            raise ConfigurationError(
                f"provisions.overlays.{name} matches no live facility. Correct its bank, segment "
                "or stage, or remove it."
            )
        amount = overlay.amount or (overlay.share or 0) * cells["allowance"].sum()
        weights = cells["allowance"] if cells["allowance"].any() else cells["facilities"]
        # Rounding the running sum makes the parts add up to the whole.
        running = (0.0 if expired else amount * 100) * weights.cumsum() / weights.sum()
        cents = running.round().diff().fillna(running.round())
        given = {"overlay": name, "reason": overlay.reason, "expires": overlay.expires}
        parts.append(cells.assign(**given, expired=expired, amount=cents / 100 + 0.0))
    rows = pd.concat(parts) if parts else totals[:0]
    return rows.reindex(columns=PROVISION_OVERLAYS.names)
