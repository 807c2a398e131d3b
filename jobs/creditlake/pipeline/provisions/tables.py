"""The allowance, how it moved and would move, and what it rests on.

Tables of amounts have rows for the banks pooled, and none for the segments pooled.
"""

from creditlake.lake.declarations import FACILITY_ID, OBLIGOR_ID, SEGMENT, Column, Table

STEPS = (
    *("opening", "exchange_rates", "transfer_to_stage_1", "transfer_to_stage_2"),
    *("transfer_to_stage_3", "reclassified", "new", "derecognised", "written_off"),
    *("model_change", "remeasured", "closing"),
)

_STAGE = Column("stage", "long", "1, 2 or 3; null under CECL.")
_OUTLOOK = Column("outlook", "string", "Its name in `provisions.outlooks`, or `average`.")
_PARAMETER = Column("parameter", "string", "`pd` or `lgd`.")
_MONTH = Column("month", "long", "Months after the last one that ended by `as_of`.")

PROVISIONS = Table(
    "provisions",
    "result",
    "Each live facility's stage and modelled allowance, with the terms that they rest on.",
    (
        FACILITY_ID,
        OBLIGOR_ID,
        SEGMENT,
        _STAGE,
        Column(
            "stage_reason",
            "string",
            "`in_default`; for stage 2 `days_past_due`, `status`, `pd_ratio` or `probation`; for "
            "stage 1 `no_increase`, `low_risk`, or `backstops_only` where there is no PD at "
            "origination; under CECL `lifetime`.",
        ),
        Column("drawn", "double", "The amount owed."),
        Column("ecl_12_months", "double", "The expected loss from defaults within twelve months."),
        Column("ecl_lifetime", "double", "That from defaults within its life."),
        Column("allowance", "double", "The one that its stage takes; in default, `expected_loss`."),
        Column("in_default", "boolean", "If true, it needs no term structure and no schedule."),
        Column("ead", "double", "`drawn`, and what a default would add from the undrawn limit."),
        Column("pd", "double", "The first year's PD, before prepayment and outlooks."),
        Column("pd_curve", "string", "`constant`, or the `pd_term_structures` scaled to `pd`."),
        Column("prepayment", "double", "The share that is repaid early in a year."),
        Column("lgd", "double", "The LGD before outlooks; null where it follows the collateral."),
        Column("life_months", "long", "The months that are left."),
        Column("repayment", "string", "`annuity`, `linear`, `bullet` or `revolving`."),
        Column("interest_rate", "double", "The rate of its schedule."),
        Column("effective_rate", "double", "The rate at which its losses are discounted."),
        Column("assumed", "string", "Those of `maturity`, `repayment` and `rate` that it lacked."),
        Column("staged_by", "string", "The PD method that gives the next two."),
        Column("lifetime_pd", "double", "The chance of a default in the months that are left."),
        Column("origination_pd", "double", "The same, as its first rating or score foretold."),
        Column("months_since_trigger", "long", "Since it was in default or met a test of stage 2."),
    ),
    key=("facility_id",),
)

PROVISION_TOTALS = Table(
    "provision_totals",
    "result",
    "The allowance of each segment and stage, with its overlays beside it.",
    (
        SEGMENT,
        _STAGE,
        Column("facilities", "long", "The live facilities."),
        Column("drawn", "double", "What they owe."),
        Column("allowance", "double", "Their modelled allowance."),
        Column("overlays", "double", "What judgement adds."),
        Column("total", "double", "allowance + overlays."),
        Column("coverage", "double", "total / drawn."),
    ),
    key=("segment", "stage"),
)

PROVISIONS_BY_OUTLOOK = Table(
    "provisions_by_outlook",
    "result",
    "The modelled allowance if one outlook were certain, each facility keeping its stage.",
    (
        SEGMENT,
        _STAGE,
        _OUTLOOK,
        Column("weight", "double", "Its weight."),
        Column("allowance", "double", "The allowance under it, not weighted."),
    ),
    key=("segment", "stage", "outlook"),
)

PROVISION_MOVEMENTS = Table(
    "provision_movements",
    "result",
    "From the last reporting date's modelled allowance to this one's, to the cent.",
    (
        SEGMENT,
        _STAGE,
        Column("step", "string", f"In order: {', '.join(f'`{step}`' for step in STEPS)}."),
        Column("allowance", "double", "The steps before `closing` add up to it."),
        Column("since", "date", "The date of `opening`; null if there is none, or several."),
    ),
    key=("segment", "stage", "step"),
)

PROVISION_OVERLAYS = Table(
    "provision_overlays",
    "result",
    "Each overlay, spread over its segments and stages as their modelled allowance is.",
    (
        SEGMENT,
        _STAGE,
        Column("overlay", "string", "Its name in `provisions.overlays`."),
        Column("reason", "string", "Why it is held."),
        Column("expires", "date", "The last day on which it counts."),
        Column("expired", "boolean", "Whether that is before `as_of`."),
        Column("amount", "double", "What it adds; zero once it has expired."),
    ),
    key=("segment", "stage", "overlay"),
)

PROVISION_STRESS = Table(
    "provision_stress",
    "result",
    "What each outlook does, year by year, to a book that runs off. Overlays are left out.",
    (
        SEGMENT,
        _OUTLOOK,
        Column("year", "long", "Years from the last month that ended by `as_of`; 0 is today."),
        Column("defaults", "double", "The facilities expected to default in the year."),
        Column("defaulted_ead", "double", "Their exposure at default."),
        Column("losses", "double", "What they lose of it."),
        Column("performing_ead", "double", "The exposure that still performs at the year's end."),
        Column("performing_allowance", "double", "Its allowance then, under the same outlook."),
        Column("allowance", "double", "With that of today's defaults, and the losses since."),
        Column("charge", "double", "The year's change in `allowance`."),
    ),
    key=("segment", "outlook", "year"),
)

PREPAYMENT_RATES = Table(
    "prepayment_rates",
    "result",
    "The share of performing facilities that leave before their maturity in a year.",
    (
        SEGMENT,
        Column("method", "string", "`observed`, `pooled`, `assumed`, or `none` for a rate of 0."),
        Column("value", "double", "The rate that is used."),
        Column("lower", "double", "The lower end of its 90% Jeffreys interval."),
        Column("upper", "double", "The upper end."),
        Column("n", "long", "The facility-months behind it."),
    ),
    key=("segment",),
)

PD_TERM_STRUCTURES = Table(
    "pd_term_structures",
    "result",
    "The long-run chance of a default in each month, for a facility that has come so far.",
    (
        SEGMENT,
        Column("curve", "string", "A method with a grade or a band, as in `arrears:30`."),
        _MONTH,
        Column("hazard", "double", "The chance, from that month until the next that is listed."),
    ),
    key=("segment", "curve", "month"),
)

OUTLOOK_PATHS = Table(
    "outlook_paths",
    "result",
    "Each outlook as the one-factor model's Z. After its last month the long run holds.",
    (
        SEGMENT,
        _OUTLOOK,
        _PARAMETER,
        _MONTH,
        Column("z", "double", "Below zero in bad times."),
        Column("correlation", "double", "The link's, which falls to zero once the path has ended."),
    ),
    key=("segment", "outlook", "parameter", "month"),
)

ECONOMIC_LINKS = Table(
    "economic_links",
    "result",
    "The link from the economy to each segment's PD and LGD. Errors are root mean squares over "
    "quarters, of the monthly default rate or of the LGD.",
    (
        SEGMENT,
        _PARAMETER,
        Column("outcome", "string", "`estimated`, `pooled`, `approved`, or why there is none."),
        Column("correlation", "double", "The one-factor model's."),
        Column("months", "long", "The months that it was fitted to."),
        Column("defaults", "long", "The defaults in them."),
        Column("r_squared", "double", "The share of the quarters' variance that it explains."),
        Column("forecast_error", "double", "On the last quarter of them, if fitted without it."),
        Column("average_error", "double", "That of the earlier months' average in its place."),
    ),
    key=("segment", "parameter"),
)

ECONOMIC_TERMS = Table(
    "economic_terms",
    "result",
    "The coefficients of each link: Z is the intercept, plus each times its variable.",
    (
        SEGMENT,
        _PARAMETER,
        Column("term", "string", "`intercept`, or a variable."),
        Column("value", "double", "What one unit adds to Z."),
        Column("std_error", "double", "Its standard error, by Newey and West."),
        Column("p_value", "double", "The two-sided test that it is zero."),
        Column("wrong_sign", "boolean", "Whether a worse economy would lower the losses."),
    ),
    key=("segment", "parameter", "term"),
)

ECONOMIC_FITS = Table(
    "economic_fits",
    "result",
    "Each fitted link against the months that it was fitted to.",
    (
        SEGMENT,
        _PARAMETER,
        Column("date", "date", "The month's end."),
        Column("n", "long", "The facilities at risk, or the defaults whose LGD counts."),
        Column("observed", "double", "The month's default rate, or the mean LGD of its defaults."),
        Column("fitted", "double", "What the link gives."),
        Column("forecast", "double", "The same from a link fitted to earlier months alone."),
        Column("z", "double", "The month's Z."),
    ),
    key=("segment", "parameter", "date"),
)
