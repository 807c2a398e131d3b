"""What Basel 3.1 puts around the IRB formula: floors, defaults and the standardised weights."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from creditcore._arrays import Floats, checked, number, paired
from creditcore._rates import loss_shares
from creditcore._values import one_flag
from creditcore.portfolio._capital import AssetClass, known_class

CollateralKind: TypeAlias = Literal["financial", "receivables", "property", "other"]

_UNSECURED_LGD = {
    "corporate": 0.25,
    "qualifying_revolving": 0.5,
    "other_retail": 0.3,
    "residential_mortgage": 0.05,
}
_SECURED_LGD = {"financial": 0, "receivables": 0.1, "property": 0.1, "other": 0.15}
_LTV_EDGES, _HOME_WEIGHTS = (0.5, 0.6, 0.8, 0.9, 1), np.array([0.2, 0.25, 0.3, 0.4, 0.5, 0.7])
_RETAIL, _SPLIT_AT = 0.75, 0.55


@dataclass(frozen=True, eq=False)
class FlooredInputs:
    pd: Floats
    lgd: Floats
    ead: Floats
    standardised_ead: Floats
    """The amount drawn, and the converted part of the rest of the limit."""


def floored_inputs(
    asset_class: AssetClass,
    pd: ArrayLike,
    lgd: ArrayLike,
    ead: ArrayLike,
    *,
    drawn: ArrayLike,
    undrawn: ArrayLike = 0,
    conversion: ArrayLike = 0.4,
    transactor: bool = False,
    collateral: CollateralKind = "other",
    secured_share: ArrayLike = 0,
) -> FlooredInputs:
    """A bank's estimates, raised to the input floors.

    PD is at least 0.05%, or 0.10% for a revolver. LGD is at least the class's floor, and for the
    `secured_share` of a corporate or other retail exposure that of its `collateral`. EAD is at
    least `drawn` plus half of what the standardised `conversion` makes of `undrawn`.
    """
    paired(
        pd=pd,
        lgd=lgd,
        ead=ead,
        drawn=drawn,
        undrawn=undrawn,
        conversion=conversion,
        secured_share=secured_share,
    )
    least = np.float64(_UNSECURED_LGD[known_class(asset_class)])
    if collateral not in _SECURED_LGD:
        raise ValueError(
            f"collateral must be one of {', '.join(_SECURED_LGD)}, not {collateral!r}."
        )
    share = checked("secured_share", secured_share, 0, 1) * (
        asset_class in ("corporate", "other_retail")
    )
    revolves = asset_class == "qualifying_revolving" and not one_flag("transactor", transactor)
    owed = checked("drawn", drawn, 0)
    converted = checked("conversion", conversion, 0, 1) * checked("undrawn", undrawn, 0)
    return FlooredInputs(
        np.maximum(checked("pd", pd, 0, 1), 0.001 if revolves else 0.0005),
        np.maximum(loss_shares("lgd", lgd), least + share * (_SECURED_LGD[collateral] - least)),
        np.maximum(checked("ead", ead, 0), owed + converted / 2),
        owed + converted,
    )


def defaulted_capital(lgd: ArrayLike, best_estimate: ArrayLike) -> Floats:
    """K = max(0, LGD in default − the best estimate of the expected loss), per unit of EAD."""
    paired(lgd=lgd, best_estimate=best_estimate)
    return np.maximum(loss_shares("lgd", lgd) - loss_shares("best_estimate", best_estimate), 0)


def standardised_weight(
    asset_class: AssetClass,
    *,
    ltv: ArrayLike | None = None,
    loan_splitting: bool = False,
    transactor: bool = False,
    turnover: ArrayLike = 50,
    provisioned: ArrayLike | None = None,
) -> Floats:
    """The standardised risk weight of an unrated borrower.

    A firm takes 100%, or 85% with a `turnover` under 50 million. Retail takes 75%, and a
    transactor 45%. A home loan goes by its `ltv`, and without one is retail; with `loan_splitting`
    it takes 20% up to 55% of the home's value, and is retail above that.

    `provisioned` is for an exposure in default: the share of it that provisions cover. The rest
    takes 150%, or 100% from a share of a fifth or on a home, and the weight is of the whole.
    """
    is_home = known_class(asset_class) == "residential_mortgage"
    if provisioned is not None:
        covered = checked("provisioned", provisioned, 0)
        return np.where(is_home | (covered >= 0.2), 1, 1.5) * np.maximum(1 - covered, 0)
    if asset_class == "corporate":
        return np.where(checked("turnover", turnover, 0) < 50, 0.85, 1.0)
    if not is_home or ltv is None:
        return np.array(0.45 if one_flag("transactor", transactor) and not is_home else _RETAIL)
    ratio = checked("ltv", ltv, 0, 10)
    if one_flag("loan_splitting", loan_splitting):
        return np.asarray(_RETAIL - (_RETAIL - 0.2) * _SPLIT_AT / np.maximum(ratio, _SPLIT_AT))
    return np.asarray(_HOME_WEIGHTS[np.searchsorted(_LTV_EDGES, ratio)])


def output_floor(internal: ArrayLike, standardised: ArrayLike, floor: float = 0.725) -> Floats:
    """A bank's total risk-weighted assets: by its models, but at least `floor` × standardised."""
    paired(internal=internal, standardised=standardised)
    least = number("floor", floor, 0, 1) * checked("standardised", standardised, 0)
    return np.maximum(checked("internal", internal, 0), least)
