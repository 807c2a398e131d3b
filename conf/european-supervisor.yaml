# Retail books pooled in the manner of European supervisory practice. These settings were not
# checked against the official texts, and using them is no claim of compliance.
edition: 2
lake: lake
as_of: 2024-12-31
currency: EUR
banks:
  north: {path: in/north}
  south: {path: in/south}

policy:
  default: {days_past_due: 90, min_amount: 100, min_share: 0.01, level: obligor}
  cure: {probation_months: 3, forborne_probation_months: 12, merge_months: 9}
  lgd:
    discounting: reference      # the rate on the default date, plus five points
    discount_spread: 0.05
    reference_rates:            # illustrative; a bank's own table `reference_rates` comes first
      2015-01-01: 0.0
      2022-07-01: 0.01
      2023-01-01: 0.035
    cured: balance              # a cure counts as the balance received that day
    horizon_months: 60

parameters:
  lgd:
    method: mean                # weighted by the number of defaults
    incomplete: {treatment: projected}   # open workouts count, up to the horizon
    in_default: by_age          # ELBE, and LGD in default
    downturn: {years: [2020, 2021], add_on: 0.15, min_defaults: 20}
    margin: {confidence: 0.95, data: 0.01, method: 0.005}
    select: downturn_with_margin
    backtest: {months: 36}      # add `estimates: <column of facilities>` to test the banks' own
