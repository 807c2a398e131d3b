"""Formulas for one facility at a time: Basel IRB capital, and the discounted expected loss."""

from typing import Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from creditcore._arrays import Floats, checked, paired
from creditcore._rates import loss_shares, yearly
from creditcore._values import flags

AssetClass: TypeAlias = Literal[
    "corporate", "residential_mortgage", "qualifying_revolving", "other_retail"
]


def known_class(asset_class: AssetClass) -> AssetClass:
    if asset_class not in get_args(AssetClass):
        raise ValueError(
            f"asset_class must be one of {', '.join(get_args(AssetClass))}, not {asset_class!r}."
        )
    return asset_class


def irb_correlation(
    asset_class: AssetClass,
    pd: ArrayLike,
    turnover: ArrayLike = 50,
    *,
    large_financial: ArrayLike = False,
) -> Floats:
    """The supervisory asset correlation. `turnover`, in EUR millions, counts from 5 to 50.

    That of a corporate which is a `large_financial` firm is a quarter higher.
    """
    paired(pd=pd, turnover=turnover, large_financial=large_financial)
    pd = checked("pd", pd, 0, 1)

    def falling(high: float, low: float, speed: float) -> Floats:
        return np.asarray(high + (low - high) * np.expm1(-speed * pd) / np.expm1(-speed))

    match known_class(asset_class):
        case "corporate":
            size = np.clip(checked("turnover", turnover, 0), 5, 50)
            multiplier = np.where(flags("large_financial", large_financial), 1.25, 1)
            return np.asarray(multiplier * (falling(0.24, 0.12, 50) - 0.04 * (50 - size) / 45))
        case "residential_mortgage":
            return np.full(pd.shape, 0.15)
        case "qualifying_revolving":
            return np.full(pd.shape, 0.04)
        case "other_retail":
            return falling(0.16, 0.03, 35)


def irb_capital(
    asset_class: AssetClass,
    pd: ArrayLike,
    lgd: ArrayLike,
    *,
    maturity: ArrayLike = 2.5,
    turnover: ArrayLike = 50,
    large_financial: ArrayLike = False,
) -> Floats:
    """Capital per unit of EAD under Basel II, §272 and §328–330. The risk weight is 12.5 times it.

    K = LGD·(Φ((Φ⁻¹(PD) + √R·Φ⁻¹(0.999)) / √(1 − R)) − PD). For a firm it is multiplied by
    (1 + (maturity − 2.5)·b) / (1 − 1.5·b), with b = (0.11852 − 0.05478·ln PD)². PD has no floor.
    """
    paired(pd=pd, lgd=lgd, maturity=maturity, turnover=turnover, large_financial=large_financial)
    pd, lgd = checked("pd", pd, 0, 1), loss_shares("lgd", lgd)
    correlation = irb_correlation(asset_class, pd, turnover, large_financial=large_financial)
    stressed = special.ndtri(pd) + np.sqrt(correlation) * special.ndtri(0.999)
    capital = lgd * (special.ndtr(stressed / np.sqrt(1 - correlation)) - pd)
    if asset_class == "corporate":
        if ((pd > 0) & (pd < 1e-5)).any():
            raise ValueError(
                "The maturity adjustment breaks down at a PD below 0.001%. Apply a floor, such as "
                "Basel II's 0.03%."
            )
        slope = (0.11852 - 0.05478 * np.log(np.where(pd > 0, pd, 1))) ** 2
        years = checked("maturity", maturity, 1, 5)
        capital = capital * ((1 + (years - 2.5) * slope) / (1 - 1.5 * slope))
    return np.asarray(capital)


def discounted_expected_loss(
    pd: ArrayLike,
    lgd: ArrayLike,
    ead: ArrayLike,
    interest_rate: ArrayLike,
    discount_rate: ArrayLike,
) -> Floats:
    """PD·LGD·EAD·(e^(r − i) − 1) / (r − i), equation 22 of Moral and García Baena.

    A default is equally likely on any day of the year. Until then the exposure accrues at the
    loan's rate r, and the loss is discounted at i; both are continuously compounded.
    """
    paired(pd=pd, lgd=lgd, ead=ead, interest_rate=interest_rate, discount_rate=discount_rate)
    gap = yearly("interest_rate", interest_rate) - yearly("discount_rate", discount_rate)
    expected = checked("pd", pd, 0, 1) * loss_shares("lgd", lgd) * checked("ead", ead, 0)
    return np.asarray(expected * special.exprel(gap))
