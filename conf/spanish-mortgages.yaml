# Residential mortgages, after Moral Turiel and García Baena, "Estimación de la severidad de una
# cartera de préstamos hipotecarios". The factors are theirs: estimate your own.
edition: 2
lake: lake
as_of: 2024-12-31
currency: EUR
banks:
  caja: {path: in/caja}

policy:
  default:
    days_past_due: 90
    min_amount: 100
    level: facility           # one loan in default does not pull in the borrower's others
    statuses: [written_off]   # objective triggers only
  lgd:
    discount_rate: 0.05
    foreclosure_factor: 0.9   # a house that the bank takes over is worth 90% of its price
    legal_cost: 0.10          # shares of EAD, for files that show no cost of their own
    foreclosure_cost: 0.08

parameters:
  lgd:
    method: mean
    cures: separate           # P(DF2 | DF1) × the LGD of the defaults that do not cure
    incomplete: {treatment: scaled, beta: 1}   # above 1 if open files look worse than closed ones
    interval: bootstrap
    non_cure_windows: [12, 24, 36, 48]
    uncertainty:
      methods: [bootstrap, smoothed_median, normal_mixture]
      delete_k: [1, 3, 5]
      add_k: [1, 3]
    sensitivity:
      no costs: {foreclosure_factor: 1, legal_cost: 0, foreclosure_cost: 0}
      weak market: {foreclosure_factor: 0.75}
