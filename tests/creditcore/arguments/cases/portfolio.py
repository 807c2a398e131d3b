from creditcore import portfolio

LOSS, PD, LGD, IDS = [10, 25, 40], [0.02, 0.05, 0.1], [0.4, 0.5, 0.6], [7, 8, 9]
SECTORS, SPREAD = [1, 2, 1], [[0.5, 0.2], [0, 1], [0.3, 0.3]]
LOSSES = portfolio.loss_distribution(LOSS, PD)
ALLOCATION = portfolio.Allocation.of(portfolio.summarise(LOSS, PD), portfolio.Independent())
BY_SECTOR = portfolio.SectorSummary.of(LOSS, PD, SECTORS)
SIMULATION = portfolio.SectorSimulation(0.2, 0.5, scenarios=200)
SIMULATED = SIMULATION.simulate(LOSS, PD, IDS, SECTORS)


def parts(x):
    return portfolio.risk_contributions(x(LOSS), x(PD), unit=x(5.0))


def summary(x):
    return portfolio.BookSummary.merge([portfolio.summarise(x(LOSS), x(PD), lgd=x(LGD))])


CASES = [
    lambda x: portfolio.loss_distribution(x(LOSS), x(PD), portfolio.Gaussian(x(0.2))),
    lambda x: portfolio.loss_distribution(x(LOSS), x(PD), unit=x(5.0), points=x(256)),
    lambda x: portfolio.summary_distribution(summary(x)),
    lambda x: portfolio.nth_to_default(x(PD), None, x([1, 2])),
    lambda x: (portfolio.Gumbel(x(1.2)), portfolio.Gumbel.from_tau(x(0.2))),
    lambda x: (portfolio.Clayton(x(1.2)), portfolio.Clayton.from_tau(x(0.2))),
    lambda x: (portfolio.Frank(x(1.2)), portfolio.Frank.from_tau(x(0.2))),
    lambda x: (portfolio.StudentT(x(0.2), x(5.0)), portfolio.BetaSeverity(x(4.0))),
    lambda x: (LOSSES.cdf(x([10.0, 40])), LOSSES.quantile(x([0.9, 0.95, 0.99]))),
    lambda x: (LOSSES.expected_shortfall(x([0.9, 0.99])), LOSSES.economic_capital(x(0.99))),
    lambda x: (LOSSES.tranche_loss(x(10.0), x(50.0)), LOSSES.grid_error(x(0.9))),
    lambda x: LOSSES.condensed(x(10)),
    lambda x: (parts(x).share(), parts(x).allocate(x(60.0))),
    lambda x: portfolio.Allocation.of(summary(x), portfolio.Independent()),
    lambda x: ALLOCATION.contributions(x(LOSS), x(PD)),
    lambda x: portfolio.compound_poisson(x(LOSS), x(PD), unit=x(5.0)).std,
    lambda x: portfolio.poisson_error_bound(x(PD)),
    lambda x: portfolio.creditrisk_plus(x(LOSS), x(PD), x([0.01, 0.02, 0.1]), x(SPREAD)).cdf(30),
    lambda x: portfolio.creditrisk_plus_contributions(x(LOSS), x(PD), x(0.01), x(SPREAD)),
    lambda x: portfolio.SectorSummary.merge(
        [portfolio.SectorSummary.of(x(LOSS), x(PD), x(SECTORS))]
    ),
    lambda x: BY_SECTOR.distribution(x({1: 0.5, 2: 0.9}), x(0.1), None, x({1: {2: 0.4}})).cdf(30),
    lambda x: BY_SECTOR.contributions(x(LOSS), x(PD), x(SECTORS), x(0.5), x(0.1)),
    lambda x: portfolio.SectorSimulation(
        x({1: 0.2, 2: 0.3}), x([[1, 0.5], [0.5, 1]]), x([1, 2]), x(200), x(3)
    ).simulate(x(LOSS), x(PD), x(IDS), x(SECTORS)),
    lambda x: SIMULATION.contributions(SIMULATED, x(LOSS), x(PD), x(IDS), x(SECTORS)),
    lambda x: portfolio.SimulatedLosses.merge([SIMULATED]).tranche_error(x(10.0), x(50.0)),
    lambda x: (SIMULATED.probability_error(x(20.0)), SIMULATED.quantile_error(x(0.9))),
    lambda x: SIMULATED.shortfall_error(x(0.9)),
    lambda x: portfolio.yearly_counts(x([900] * 11 + [800]), x([2] * 11 + [5])),
    lambda x: portfolio.fit_dependence(portfolio.Gaussian, x([9, 9, 8]), x([1, 2, 1])),
    lambda x: portfolio.irb_correlation("corporate", x(PD), x([5, 20, 60])),
    lambda x: portfolio.irb_capital("corporate", x(PD), x(LGD), maturity=x([1.0, 2, 4])),
    lambda x: portfolio.discounted_expected_loss(x(PD), x(LGD), x(LOSS), x(0.06), x(0.03)),
    lambda x: portfolio.shortfall_contributions(x(LOSS), x(PD), None, x(0.95)),
    lambda x: (
        portfolio.EulerAllocation.of(summary(x), portfolio.Independent(), x(0.95), x(40.0))
        .contributions(x(LOSS), x(PD))
        .allocate(x(43.0))
    ),
    lambda x: portfolio.floored_inputs(
        "corporate", x(PD), x(LGD), x(LOSS), drawn=x([9, 9, 50]), undrawn=x(5.0)
    ),
    lambda x: portfolio.defaulted_capital(x(LGD), x([0.5, 0.2, 0.1])),
    lambda x: portfolio.standardised_weight(
        "residential_mortgage", ltv=x([0.5, 0.9]), loan_splitting=x(True)
    ),
    lambda x: portfolio.output_floor(x([76, 99]), x([140.0, 100]), x(0.7)),
]
