# Consumer loans, after Cuevas Véliz, "Desafíos de la industria bancaria en la estimación de Loss
# Given Default" (2019). Each bank also sends `recovery_accounts`, and `income` in `facilities`.
edition: 2
lake: lake
as_of: 2024-12-31
currency: CLP
banks:
  andes: {path: in/andes}
  litoral: {path: in/litoral}

policy:
  default:
    days_past_due: 90
    level: obligor
    refinancing_days_past_due: 61   # a new loan that repays one more than 60 days late
  cure: {probation_months: 4, max_days_past_due: 30}
  lgd:
    discounting: contract
    discount_rate: 0.2              # for a loan without an interest_rate
    horizon_months: 24
    horizon_from: write_off
    effective_recovery: accounts    # costs are known only as quarterly totals
  grid:                             # how far each choice moves LGD: see lgd_policy_grid
    vary:
      cure.probation_months: [1, 12]
      lgd.effective_recovery: [0.7412, 0.9987]
      lgd.horizon_months: [12]
    variants:
      arrears only: {default.level: facility, default.statuses: [], default.refinancing_days_past_due: null}
      funding rate: {lgd.discounting: fixed, lgd.discount_rate: 0.03}

parameters:
  lgd:
    incomplete: {treatment: ignore} # as in the thesis; without this, open workouts are projected
    in_default: performing
    drivers:
      income: {transform: log}
      drawn: {transform: log}
      age_months: {}
      written_off_amount: {transform: log}
      age_at_write_off: {}
    driver_lag_months: 6
    significance: 0.05              # backward elimination
    models:                         # each takes the drivers known before default, unless it lists its own
      linear: {kind: tree_linear}
      logistic: {kind: tree_logistic}
      beta: {kind: tree_beta}
      inflated: {kind: inflated_beta}
      fractional: {kind: fractional_logit}
      tobit: {kind: tobit}
      ols: {kind: least_squares}
      after write-off:              # explains, and could not score
        kind: tree_beta
        drivers: [income, drawn, written_off_amount, age_at_write_off]
    score_with: beta
