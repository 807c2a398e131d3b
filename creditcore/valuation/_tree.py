"""The borrower's options on a trinomial tree: the simulation's cross-check, for one asset."""

import math

import numpy as np

from creditcore._arrays import Floats, Ints, whole
from creditcore._values import one_flag
from creditcore.valuation._options import Decisions, OptionValue, SecuredLoan, is_compilable

_DEVIATIONS = 6


def trinomial_tree(loan: SecuredLoan, steps: int = 1000, *, compiled: bool = False) -> OptionValue:
    """Roll the options back over about `steps` steps, the wait for the sale included.

    The value converges as 1/steps, and the two probabilities as 1/√steps.
    `compiled` gives the same figures faster, after seconds of compiling: it pays for many loans.
    """
    steps = whole("steps", steps)
    if len(loan.collateral) != 1 or steps < 10:
        raise ValueError("A tree takes one asset, and 10 or more steps. For several, simulate.")
    dates = Decisions(loan)
    tree = _Tree(loan, dates.years[-1] + loan.enforcement.years, steps)
    decide = _decide_compiled if one_flag("compiled", compiled) and is_compilable(loan) else _decide
    gain, loss, defaults, prepays = decide(loan, dates, tree)[:, len(tree.nodes) // 2].tolist()
    return OptionValue(
        dates.riskless_value - gain, 0, dates.riskless_value, loss, defaults, prepays
    )


def _decide(loan: SecuredLoan, dates: Decisions, tree: "_Tree") -> Floats:
    """By node today: the options' gain, the loss, and the chances of default and of prepayment."""
    delay = loan.enforcement.years
    sale = dates.years[:, None] + delay
    short = tree.roll_back(np.maximum(dates.claim[:, None] - tree.net(sale), 0), sale, delay)
    ahead, ones = np.zeros((4, len(tree.nodes))), np.ones(len(tree.nodes))
    for date in range(len(dates.years) - 1, -1, -1):
        now = dates.years[[date]]
        prepaying = dates.prepayment_gain[date]
        acts = prepaying > ahead[0] + dates.least_gain
        ahead = np.where(acts, [[prepaying], [0], [0], [1]], ahead)
        if dates.may_default[date]:
            gain = dates.default_gain(date, tree.net(now), short[date])
            acts = loan.defaulted | (gain > ahead[0] + dates.least_gain)
            ahead = np.where(acts, [gain, dates.loss(date, short[date]), ones, 0 * ones], ahead)
        ahead = tree.roll_back(ahead, now, now[0] - (dates.years[date - 1] if date else 0))
    return ahead


def _decide_compiled(loan: SecuredLoan, dates: Decisions, tree: "_Tree") -> Floats:
    """The same under a constant volatility."""
    from creditcore.valuation._compiled import tree as loops

    delay, each = loan.enforcement.years, np.arange(len(dates.years))[:, None]
    spans = np.append(np.diff(dates.years, prepend=0), delay)
    steps = tree.steps(spans)
    up = tree.chance_up(loan.collateral[0].volatility ** 2 * spans / np.maximum(steps, 1))
    net = tree.net(dates.years[each])
    short = np.maximum(
        dates.claim[each] - (tree.net(dates.years[each] + delay) if delay else net), 0
    )
    loops.roll_back(short, steps[-1], up[-1], up[-1] * tree.rise)
    gain, loss = dates.default_gain(each, net, short), dates.loss(each, short)
    terms = dates.prepayment_gain, dates.may_default, dates.least_gain
    ahead = np.zeros((4, len(tree.nodes)))
    loops.decide(ahead, gain, loss, *terms, steps, up, tree.rise)
    return ahead


class _Tree:
    """Nodes are the asset's value over its forward, so no drift can make a probability negative."""

    def __init__(self, loan: SecuredLoan, years: float, steps: int) -> None:
        self._loan, self._asset = loan, loan.collateral[0]
        surface = self._asset.local_volatility
        highest = self._asset.volatility * (float(np.max(surface.factors)) if surface else 1)
        self._step = max(years, 1e-9) / steps
        deviation = max(highest * math.sqrt(years), 1e-6)
        gap = deviation * math.sqrt(1.5 / steps)
        reach = math.ceil(min(_DEVIATIONS * deviation + deviation**2 / 2, 200) / gap)
        self.nodes = np.exp(gap * np.arange(-reach, reach + 1))
        self.rise = math.exp(gap)
        self._spread = math.expm1(gap) ** 2 + self.rise * math.expm1(-gap) ** 2

    def net(self, years: Floats) -> Floats:
        """What a sale would leave after its costs and the senior claims."""
        price = self._asset.value * self._loan.growth(years)[0] * self.nodes
        return np.asarray(
            np.maximum(price * (1 - self._loan.enforcement.cost) - self._asset.senior, 0)
        )

    def steps(self, spans: Floats | float) -> Ints:
        return np.ceil(np.divide(spans, self._step) - 1e-9).astype(np.int64)

    def chance_up(self, variance: Floats) -> Floats:
        """This, and `rise` times it downwards, keep the mean exactly and match the variance."""
        return np.asarray(np.expm1(variance) / self._spread)

    def roll_back(self, values: Floats, years: Floats, span: float) -> Floats:
        """The expectation, `span` earlier, of rows of `values` that are dated `years`."""
        count = int(self.steps(span))
        values = values.copy()
        for step in range(count):
            if step == 0 or self._asset.local_volatility:
                middle = years - (step + 0.5) * span / count
                levels = self._loan.growth(middle)[0] * self.nodes[1:-1]
                variance = self._asset.volatility_at(middle, levels) ** 2 * span / count
                up = self.chance_up(variance)
                down = up * self.rise
            changes = np.diff(values)
            values[:, 1:-1] += up * changes[:, 1:] - down * changes[:, :-1]
        return values
