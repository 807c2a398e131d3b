"""What banks send for `valuation`: loans, their collateral, and market data."""

from creditlake.lake.declarations import Column, Table

_CURRENCY = Column("currency", "string", "Must be the configured currency, or blank.")
_QUOTE_DATE = Column("date", "date", "The day of the quote.", True)
_TENOR = Column("years", "double", "The tenor, in years.", True)

LOANS = Table(
    "loans",
    "input",
    "The loans to value, as they stand. A blank term is taken from `valuation.loans`.",
    (
        Column("loan_id", "string", "The loan, unique within its bank.", True),
        Column("balance", "double", "The principal owed; if non-performing, all that is.", True),
        Column("maturity_date", "date", "The last payment. The others run back from it.", True),
        Column("interest_rate", "double", "The yearly rate that it pays now.", True),
        Column(
            "repayment", "string", "`bullet`, `annuity`, `constant_principal` or `rolled_up`.", True
        ),
        Column("payments_per_year", "long", "1, 2, 3, 4, 6 or 12.", True),
        Column("date", "date", "The day of the balance; `as_of` if blank."),
        Column("status", "string", "`performing` (if blank) or `non_performing`."),
        Column("segment", "string", "Its segment, whose parameters are the last resort."),
        _CURRENCY,
        Column("spread", "double", "The margin over the index. It makes the loan a floating one."),
        Column("index_curve", "string", "The curve of the index; the discount curve if blank."),
        Column("reset_date", "date", "Periods that start before it still pay `interest_rate`."),
        Column("rate_cap", "double", "The highest floating rate, spread included."),
        Column("rate_floor", "double", "The lowest."),
        Column("prepayment_rate", "double", "The share of such loans repaid early each year."),
        Column("prepayment_fee", "double", "The fee for that, as a share of the principal."),
        Column("undrawn", "double", "What the borrower may still draw."),
        Column("leq", "double", "The share of `undrawn` that is drawn by a default."),
        Column("issuer", "string", "The borrower's name in `cds_quotes` or `bonds`."),
        Column("pd", "double", "The one-year probability of default."),
        Column("rating", "string", "A grade of `valuation.credit.ratings`."),
        Column("lgd", "double", "The loss given default, in place of the collateral's."),
        Column("penalty_rate", "double", "What is added to `interest_rate` after a default."),
        Column("enforcement_cost", "double", "The share of the collateral's price that is lost."),
        Column("enforcement_years", "double", "The wait for the sale: from a default, or today."),
        Column("recourse", "double", "The share of a shortfall that other assets make good."),
    ),
    key=("loan_id",),
)

COLLATERAL = Table(
    "collateral",
    "input",
    "One row a property or other asset. One that secures two loans is sent as two shares.",
    (
        Column("collateral_id", "string", "The asset, unique within its bank.", True),
        Column("value", "double", "Its appraised market value.", True),
        Column("loan_id", "string", "The loan that it secures, if any."),
        Column("appraisal_date", "date", "The day of that value; `as_of` if blank."),
        Column("region", "string", "Its region in `price_indices`."),
        Column("kind", "string", "Such as `land`. It picks a surface of local volatility."),
        _CURRENCY,
        Column("senior_claims", "double", "What others will be paid first from its sale."),
        Column("volatility", "double", "The yearly volatility, in place of the region's."),
        Column("carry", "double", "Its rent less its upkeep, as a continuous yearly yield."),
    ),
    key=("collateral_id",),
)

PRICE_INDICES = Table(
    "price_indices",
    "input",
    "Prices of collateral by region: monthly, quarterly or yearly, in any unit.",
    (
        Column("region", "string", "The series' name.", True),
        Column("date", "date", "The end of the month or quarter.", True),
        Column("value", "double", "The price or index level.", True),
    ),
    key=("region", "date"),
)

BONDS = Table(
    "bonds",
    "input",
    "Quotes of fixed-coupon bonds: riskless ones for a `curve`, or those of a risky `issuer`.",
    (
        Column("bond_id", "string", "The bond, such as its ISIN.", True),
        _QUOTE_DATE,
        Column("maturity_date", "date", "When it is repaid, at 100.", True),
        Column("coupon", "double", "The yearly coupon, as a fraction.", True),
        Column("curve", "string", "The discount curve to fit to it."),
        Column("issuer", "string", "Or the issuer whose hazard rates it implies."),
        Column("payments_per_year", "long", "1 (if blank), 2, 3, 4, 6 or 12."),
        Column("price", "double", "The price with accrued interest, per 100."),
        Column("clean_price", "double", "Or the price without it."),
        Column("yield_to_maturity", "double", "Or the yield, compounded yearly."),
        _CURRENCY,
    ),
    key=("bond_id", "date"),
)

YIELDS = Table(
    "yields",
    "input",
    "Market rates by tenor, to which a discount curve is fitted.",
    (
        Column("curve", "string", "The curve's name.", True),
        _QUOTE_DATE,
        _TENOR,
        Column("rate", "double", "The rate, as a fraction.", True),
        Column(
            "kind",
            "string",
            "`zero` (if blank), compounded yearly; `continuous`; or `par`, with yearly coupons.",
        ),
        _CURRENCY,
    ),
    key=("curve", "date", "years"),
)

CDS_QUOTES = Table(
    "cds_quotes",
    "input",
    "Par spreads of credit default swaps, whose premiums are paid quarterly.",
    (
        Column("issuer", "string", "The name that the swap insures.", True),
        _QUOTE_DATE,
        _TENOR,
        Column("spread", "double", "The yearly premium, as a fraction: 100 points are 0.01.", True),
        Column("recovery", "double", "The recovery that it assumes; else the configured one."),
    ),
    key=("issuer", "date", "years"),
)
