"""The tables that a bank may send, each with its suite."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from creditchecks import Suite, currencies, history, provisions, recoveries
from creditchecks import valuation as valuation_checks
from creditlake.lake.declarations import Table
from creditlake.pipeline.ingest.tables import currencies as currency_inputs
from creditlake.pipeline.ingest.tables import history as inputs
from creditlake.pipeline.ingest.tables import provisions as provision_inputs
from creditlake.pipeline.ingest.tables import recoveries as recovery_inputs
from creditlake.pipeline.ingest.tables import valuation as valuation_inputs

SUBJECTS = ("facility_id", "loan_id")


@dataclass(frozen=True)
class Input:
    table: Table
    suite: Suite
    money: tuple[str, ...] = ()
    """Columns that take no percent sign. `reconciliation` adds up the first."""

    month_end: tuple[str, ...] = ()
    """Date columns that are stored as the end of their month, or of their quarter if sent so."""

    period: str | None = None
    """The date by whose months `mode: add` replaces rows. Without one it goes by the key."""

    if_blank: Mapping[str, str] = field(default_factory=dict)
    labels: tuple[str, ...] = ()
    """Free text by which results are grouped, so that a second spelling gets a warning."""

    keeps_drivers: bool = False
    is_history: bool = False
    """Whether a quarantined row puts its facility or loan in `rejected_facilities`."""

    @property
    def subject(self) -> str | None:
        """The column that says whose row it is."""
        return next((name for name in SUBJECTS if name in self.table.names), None)

    @property
    def dated_by(self) -> str | None:
        """The date that tells a facility's rows apart."""
        dates = [c.name for c in self.table.columns if c.type == "date"]
        return self.period or next((name for name in self.table.key if name in dates), None)

    @property
    def is_panel(self) -> bool:
        """One row for each month of each facility."""
        return self.period in self.month_end and self.table.key[1:] == (self.period,)


# A table comes after those that it refers to.
INPUTS = (
    Input(
        inputs.FACILITIES,
        history.FACILITIES,
        labels=("segment", "sector"),
        keeps_drivers=True,
        is_history=True,
    ),
    Input(
        inputs.BALANCES,
        history.BALANCES,
        money=("drawn", "credit_limit", "past_due_amount"),
        month_end=("date",),
        period="date",
        if_blank={"status": "normal"},
        is_history=True,
    ),
    Input(inputs.CASHFLOWS, history.CASHFLOWS, money=("amount",), period="date", is_history=True),
    Input(inputs.DEFAULTS, history.DEFAULTS, money=("ead",), is_history=True),
    Input(inputs.EXPOSURES, history.EXPOSURES, money=("ead",), labels=("sector",)),
    Input(recovery_inputs.REFERENCE_RATES, recoveries.REFERENCE_RATES),
    Input(
        recovery_inputs.RECOVERY_ACCOUNTS,
        recoveries.RECOVERY_ACCOUNTS,
        money=("recoveries", "costs"),
        month_end=("date",),
    ),
    Input(
        valuation_inputs.LOANS,
        valuation_checks.LOANS,
        money=("balance", "undrawn"),
        labels=("segment",),
        is_history=True,
    ),
    Input(
        valuation_inputs.COLLATERAL,
        valuation_checks.COLLATERAL,
        money=("value", "senior_claims"),
        labels=("region",),
        is_history=True,
    ),
    Input(
        valuation_inputs.PRICE_INDICES,
        valuation_checks.PRICE_INDICES,
        month_end=("date",),
        labels=("region",),
    ),
    Input(valuation_inputs.BONDS, valuation_checks.BONDS),
    Input(valuation_inputs.YIELDS, valuation_checks.YIELDS),
    Input(valuation_inputs.CDS_QUOTES, valuation_checks.CDS_QUOTES),
    Input(
        provision_inputs.ECONOMY,
        provisions.ECONOMY,
        month_end=("date",),
        if_blank={"outlook": "history"},
        labels=("outlook",),
        keeps_drivers=True,
    ),
    Input(provision_inputs.ALLOWANCES, provisions.ALLOWANCES, money=("allowance",), period="date"),
    Input(currency_inputs.EXCHANGE_RATES, currencies.EXCHANGE_RATES),
)
