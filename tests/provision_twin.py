"""Expected credit losses in plain loops, from the rules alone. It imports none of the project."""

from statistics import NormalDist

NORMAL = NormalDist()


def shifted(rate, z, correlation):
    if not 0 < rate < 1:
        return rate
    return NORMAL.cdf((NORMAL.inv_cdf(rate) - correlation**0.5 * z) / (1 - correlation) ** 0.5)


def flat(pd):
    return [1 - (1 - pd) ** (1 / 12)]


def balances(drawn, life, repayment, rate):
    """As each month begins, found by paying each instalment."""
    monthly, found, owed = rate / 12, [], drawn
    payment = drawn * monthly / (1 - (1 + monthly) ** -life) if monthly else drawn / life
    for _ in range(life):
        found.append(owed)
        if repayment == "annuity":
            owed = owed * (1 + monthly) - payment
        elif repayment == "linear":
            owed -= drawn / life
    return found


def months(loan, hazards, pd_cycle=(), lgd_cycle=()):
    """A dict for each month. A cycle is a list of (z, correlation), and the last hazard holds."""
    rate, found, there = loan["interest_rate"], [], 1.0
    discount_rate = loan.get("effective_rate", rate)
    for month, owed in enumerate(balances(loan["drawn"], loan["life"], loan["repayment"], rate)):
        hazard, lgd = hazards[min(month, len(hazards) - 1)], loan["lgd"]
        ead = owed + loan.get("drawings", 0)
        if callable(lgd):
            lgd = lgd(month + 1, ead)
        if month < len(pd_cycle):
            hazard = flat(shifted(1 - (1 - hazard) ** 12, *pd_cycle[month]))[0]
        if month < len(lgd_cycle):
            lgd = shifted(lgd, *lgd_cycle[month])
        discount = (1 + discount_rate / 12) ** -(month + 1)
        found.append({"there": there, "q": there * hazard, "lgd": lgd, "ead": ead})
        found[-1] |= {"discount": discount, "loss": there * hazard * lgd * ead * discount}
        there *= (1 - hazard) * (1 - loan.get("prepayment", 0)) ** (1 / 12)
    return found


def losses(*arguments):
    """Over twelve months, and over the life."""
    each = [month["loss"] for month in months(*arguments)]
    return sum(each[:12]), sum(each)
