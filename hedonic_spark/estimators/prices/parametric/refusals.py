"""Why a market cannot be fitted."""

import numpy as np

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.instruments.two_stage import same_as_amenity
from hedonic_spark.estimators.prices.parametric.fitted import Plan
from hedonic_spark.estimators.prices.parametric.sums import Sums, Swept

_SPARE_SALES = 10


def check_size(sums: Sums, parameters: int) -> None:
    """Refuse a market with hardly more sales than parameters."""
    if sums.counts.sum() < parameters + _SPARE_SALES:
        lost = f" (a term has no value at {sums.unusable:,.0f} more)" if sums.unusable else ""
        raise EstimationError(
            f"It is too small: {sums.counts.sum():,.0f} sales{lost}, where {parameters:,} parameters "
            f"need at least {parameters + _SPARE_SALES:,}.",
            "Group years under [markets], or use fewer controls and fixed effects.",
        )


def check_variation(plan: Plan, swept: Swept, sums: Sums) -> None:
    """Refuse a price, a term or an instrument of which the fixed effects leave nothing."""
    groups = " and ".join(repr(name) for name in plan.model.fixed_effects)
    where = f"within {groups}" if groups else "in it"
    coarser = ", or use coarser fixed effects" if groups else ""
    roles = plan.design.roles
    flat = np.diag(swept.gram) == 0
    if flat[roles.width :].any():
        raise EstimationError(f"The price does not vary {where}.", f"Check the prices{coarser}.")
    names = [repr(name) for name, same in zip(roles.regressors, flat, strict=False) if same]
    if sums.extremes[0] == sums.extremes[1]:  # an interaction would still vary
        names = [repr(plan.model.amenity)]
    if names:
        raise EstimationError(
            f"{' and '.join(names)} {'do' if len(names) > 1 else 'does'} not vary {where}.",
            f"Leave it out, or pool markets{coarser}.",
        )
    if sums.copies:
        raise same_as_amenity(min(sums.copies)[1])
    for place, name in enumerate(roles.instruments, len(roles.regressors)):
        if swept.variation[place, place] == 0:
            remedy = "Use an instrument that varies in every market, or pool markets."
            raise EstimationError(f"The instrument {name!r} is constant.", remedy)
        if flat[place]:
            cause = f"The instrument {name!r} is absorbed by the fixed effects: it does not vary {where}."
            raise EstimationError(cause, "Use one that does, or coarser fixed effects.")
