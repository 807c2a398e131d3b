"""The drivers of an LEQ or PD model."""

from typing import Annotated, Literal

from pydantic import AfterValidator

from creditlake.pipeline.parameters.settings.lgd import DriverSettings
from creditlake.settings import Name

_OWN_MEANING = (
    *("drawn", "credit_limit", "utilisation", "undrawn", "days_past_due", "rating", "status"),
    *("bank_id", "facility_id", "obligor_id", "segment"),
)
_OUTCOMES = (
    *("ead", "leq", "ccf", "default_date", "reference_date", "months_to_default"),
    *("limit_raised", "excluded", "intercept"),
)


class RiskDriver(DriverSettings):
    after_default: Literal[False] = False


def _names_are_free(drivers: dict[str, RiskDriver]) -> dict[str, RiskDriver]:
    for name, driver in drivers.items():
        if name in _OUTCOMES or (name in _OWN_MEANING and driver.column not in (None, name)):
            raise ValueError(
                f"the name '{name}' is taken. A driver must be known for a live facility; for a "
                f"column of `facilities`, write `my_{name}: {{column: {driver.column or name}}}`."
            )
    return drivers


RiskDrivers = Annotated[dict[Name, RiskDriver], AfterValidator(_names_are_free)]
