"""The estimators on a user's pandas frames, with the study file's keys as settings. None needs Spark."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, Any

import pandas as pd
from pydantic import Field

from hedonic_spark._api.frames import (
    labels,
    own_copy,
    pooling_notes,
    read_choices,
    read_migration,
    read_sales,
)
from hedonic_spark.errors import EstimationError, InputError
from hedonic_spark.estimators.demand import methods as demand_methods
from hedonic_spark.estimators.demand.priced import priced_choices
from hedonic_spark.estimators.demand.protocol import DemandResult
from hedonic_spark.estimators.prices import methods as price_methods
from hedonic_spark.estimators.prices.protocol import PriceResult, Terms
from hedonic_spark.estimators.result import Note
from hedonic_spark.estimators.welfare import valuation
from hedonic_spark.study.amenities import Kind
from hedonic_spark.study.base import Section
from hedonic_spark.study.load import parse
from hedonic_spark.study.migration import MigrationModel
from hedonic_spark.study.policies import Policy
from hedonic_spark.study.schema import AnyDemand, AnyPrices
from hedonic_spark.study.sources import DropExtremes

if TYPE_CHECKING:
    from hedonic_spark.estimators.migration.model import MigrationResult

_DEMAND_METHODS = "demand_methods"
_LEVELS_IN_MEMORY = {"path": "memory", "columns": {"household_id": "household_id", "level": "level"}}


class _Arguments(Section):
    """What a study says outside the model's own section."""

    rent_rate: Annotated[float, Field(gt=0, le=1)] = 0.05
    kind: Kind | None = None
    drop_extremes: DropExtremes = False


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class FittedPrices(PriceResult):
    """A fitted price model. `summary()`, `to_frame()` and `plot()` show it.

    Attributes
    ----------
    gradients : pandas.DataFrame
        With the sales' rows and index: `market`, `gradient` (dollars a year for one more unit of the level),
        `curvature`, and `reason` where there is no gradient.
    curves : pandas.DataFrame
        Points of each market's `gradient` and `curvature`, and for most methods of its `price`.
    notes : tuple of Note
        What was chosen, what was left out, and what casts doubt on the fit.

    Examples
    --------
    >>> import hedonic_spark as hs
    >>> prices = hs.fit_prices(hs.simulate_frames(sales=5_000)["sales"], amenity="ozone")
    >>> prices.gradients[["market", "gradient", "curvature"]].shape
    (5000, 3)
    """

    choices: pd.DataFrame
    """The sales with their `market`, `level`, `gradient`, `curvature` and `rent`, for `fit_demand`."""


def fit_prices(
    sales: pd.DataFrame,
    *,
    rent_rate: float = 0.05,
    kind: Kind | None = None,
    drop_extremes: DropExtremes = False,
    **settings: Any,
) -> FittedPrices:
    """Fit a hedonic price function to one region's sales, and give each sale its implicit price.

    Parameters
    ----------
    sales : pandas.DataFrame
        A row a sale, with `real_price` and the columns that the settings name. Repeat-sales methods also need
        `property_id`, and `year` or `date`. Give `latitude` and `longitude` if you can: without them the
        default method cannot remove local trends.
    rent_rate : float
        A year's rent as a share of the price.
    kind : {"bad", "good"}, optional
        With it, gradients of the wrong sign are counted.
    drop_extremes : bool or list of str
        Leave out rows with an extreme value: in any column, or in those named. By default they are kept,
        with a warning.
    **settings
        The keys of a study's `[prices.NAME]` section. `amenity`, the column of levels, is needed. `method`:

        - ``"local_trends"``, the default: repeat sales in logs, net of neighbourhoods' trends. It takes
          `controls`, `other_amenities`, `attributes` and `instruments`.
        - ``"by_year"``, ``"first_difference"``, ``"within"``: repeat sales in dollars.
        - ``"linear"``, ``"log_linear"``, ``"quadratic"``, ``"box_cox"``, ``"robinson"``: cross-sections, with
          `controls` and `fixed_effects`. All but the last take `instruments`.
        - ``"rational_expectations"``: repeat sales with unobservables that change (Bajari et al. 2012).
        - ``"event_study"``: a treatment that begins in the year in the column `start`.

    Returns
    -------
    FittedPrices
        `to_frame()` has the term `mean_gradient`, in dollars a year for a unit of the level, with a 95%
        interval where the method has a formula for one. `choices` goes to `fit_demand`. Read its `notes`.

    Raises
    ------
    InputError
        A column or a setting is missing or wrong.
    EstimationError
        These sales cannot give the estimate.

    Examples
    --------
    >>> import hedonic_spark as hs
    >>> market = hs.simulate_frames(prices="proportional", sales=10_000)
    >>> prices = hs.fit_prices(market["sales"], amenity="ozone", kind="bad")
    >>> mean = prices.to_frame().set_index("term").loc["mean_gradient"]
    >>> bool(mean.ci_low < market["truth"].value["mean_gradient"] < mean.ci_high < 0)
    True
    """
    given = parse(_Arguments, {"rent_rate": rent_rate, "kind": kind, "drop_extremes": drop_extremes})
    model = parse(AnyPrices, settings)
    rows, reason, doubts = read_sales(sales, model, given.drop_extremes)
    left_out = [
        Note("unusable_sales", f"Left out {count:,} sales with {words}.", count)
        for words, count in reason.value_counts().items()
    ]
    if reason.notna().all():
        cause = " ".join(["No sale can be used.", *(note.message for note in left_out)])
        raise EstimationError(cause, "Check the sales.")
    terms = Terms(given.rent_rate, {model.amenity: given.kind} if given.kind else {})
    usable = reason.isna()
    kept = rows if usable.all() else rows[usable].reset_index(drop=True)
    fit = price_methods.fit_prices(kept, model, terms)
    gradients = fit.gradients.set_axis(rows.index[usable]).reindex(rows.index)
    gradients["reason"] = gradients["reason"].astype(object).where(usable, reason)
    notes = [*left_out, *pooling_notes(rows, model.attributes_used()), *doubts, *fit.notes]
    choices = priced_choices(sales, rows, gradients, fit.estimates, model.amenities_used(), given.rent_rate)
    if allowed := model.demand_methods():
        choices.attrs[_DEMAND_METHODS] = allowed
    changed = {"notes": tuple(notes), "gradients": gradients.set_axis(sales.index), "choices": choices}
    return FittedPrices(**vars(fit) | changed)


def fit_demand(
    choices: pd.DataFrame, *, kind: Kind | None = None, drop_extremes: DropExtremes = False, **settings: Any
) -> DemandResult:
    """Recover demand for the amenity from one region's purchases and their implicit prices.

    Parameters
    ----------
    choices : pandas.DataFrame
        A row a purchase, with `level`, `gradient` and the columns that the settings name: usually the
        `choices` of fitted prices. `panel` also needs `household_id`, and `likelihood` needs `curvature`.
    kind : {"bad", "good"}, optional
        By default the gradients' sign decides it.
    drop_extremes : bool or list of str
        Leave out rows with an extreme value: in any column, or in those named. By default they are kept,
        with a warning.
    **settings
        The keys of a study's `[demand.NAME]` section. `method` is needed:

        - ``"flat"``, ``"unitary_elasticity"``, ``"cobb_douglas"``: a curve of assumed shape.
        - ``"panel"``: each household's own curve, from its repeat purchases.
        - ``"likelihood"``, ``"gmm"``, ``"closed_form"``, ``"indirect_least_squares"``,
          ``"joint_likelihood"``: one curve, shifted by `covariates`, from markets whose gradients differ.
        - ``"bounds"``: a range of slopes, from imperfect instruments.
        - ``"rosen"``, ``"horizontal"``: biased, for comparison only.

    Returns
    -------
    DemandResult
        `to_frame()` has the term `slope`, the change in marginal willingness to pay for a unit of the level.
        It is NaN where the data do not identify it, and `notes` says why. `demands` has households' curves.

    Examples
    --------
    >>> import hedonic_spark as hs
    >>> choices = hs.simulate_frames(sales=10_000)["sales"]  # these have their true gradients
    >>> demand = hs.fit_demand(choices, method="panel", kind="bad")
    >>> round(demand.to_frame().set_index("term").estimate["slope"] / 10) * 10  # the truth is -200
    -200
    """
    given = parse(_Arguments, {"kind": kind, "drop_extremes": drop_extremes})
    _refuse(settings, prices="Pass the fitted prices' `choices` as the first argument.")
    model = parse(AnyDemand, settings)
    allowed = getattr(choices, "attrs", {}).get(_DEMAND_METHODS)
    if allowed and model.method not in allowed:
        cause = f"{model.method!r} needs a gradient curve, and these choices' price model gives none."
        raise InputError(cause, f"Use one of: {', '.join(allowed)}.", place="method")
    needed = [*model.choice_columns(), *model.attributes_used()]
    rows, doubts = read_choices(choices, needed, given.drop_extremes)
    fit = demand_methods.fit_demand(rows, model, kind)
    notes = (*pooling_notes(rows, model.attributes_used()), *doubts, *fit.notes)
    return replace(fit, notes=notes, tuning={**fit.tuning, **({"kind": kind} if kind else {})})


def value_policy(
    demand: DemandResult | pd.DataFrame, *, kind: Kind | None = None, **settings: Any
) -> valuation.WelfareResult:
    """Value a change of levels: the area under each household's demand curve, in dollars a year.

    Parameters
    ----------
    demand : DemandResult or pandas.DataFrame
        A fitted demand model, or some rows of its `demands`.
    kind : {"bad", "good"}, optional
        By default the demand model's.
    **settings
        The keys of a study's `[policies.NAME]` section. Give one change: `scale`, `shift`, `cap`,
        `common` (from, to), or `levels`, a Series or mapping of new levels by `household_id`.
        `purchase_year` values one year's buyers alone.

    Returns
    -------
    WelfareResult
        `to_frame()` has the mean, the median and other statistics by group. Positive is a gain.

    Examples
    --------
    >>> import pandas as pd
    >>> import hedonic_spark as hs
    >>> choices = pd.DataFrame({"level": [10.0, 20.0], "gradient": [-100.0, -100.0]})
    >>> demand = hs.fit_demand(choices, method="flat", kind="bad")
    >>> hs.value_policy(demand, scale=0.9).households["welfare"].round().tolist()
    [100.0, 200.0]
    """
    kind = parse(_Arguments, {"kind": kind}).kind
    _refuse(settings, amenity="Leave it out.", observed="Pass the later year's levels as `levels`.")
    _refuse(settings, **dict.fromkeys(("map", "baseline_map"), "Pass that map's levels as `levels`."))
    levels = settings.get("levels")
    policy = parse(Policy, settings if levels is None else settings | {"levels": _LEVELS_IN_MEMORY})
    if isinstance(demand, DemandResult):
        kind, demand = kind or demand.tuning.get("kind"), demand.demands
    demands = own_copy(demand, "demand", [] if levels is None else ["household_id"])
    if levels is not None:
        demands["level_after"] = labels(demands["household_id"]).map(_by_household(levels))
    return valuation.value_policy(demands, policy, kind)


def fit_migration(
    people: pd.DataFrame,
    places: pd.DataFrame | None = None,
    wages: pd.DataFrame | None = None,
    *,
    drop_extremes: bool = False,
    **settings: Any,
) -> "MigrationResult":
    """Fit Bishop's (2008) dynamic model of moves between places. Money must be real already.

    Parameters
    ----------
    people : pandas.DataFrame
        A row a person and period: `person`, `period`, `place`, `age` and `income`.
    places : pandas.DataFrame, optional
        A row a `place` and `period`, with the attributes that the settings name.
    wages : pandas.DataFrame, optional
        A larger survey of incomes: as `people`, less `person`.
    drop_extremes : bool
        Take extreme values as missing. By default they are kept, with a warning.
    **settings
        The keys of a study's `[migration]` section, apart from its files. `attributes` are those to value.

    Returns
    -------
    MigrationResult
        `to_frame()` has the coefficients and willingness to pay of the `dynamic` model, beside simpler ones.

    Examples
    --------
    >>> import hedonic_spark as hs
    >>> country = hs.simulate_frames("migration", people=1_000, places=6)
    >>> settings = {"period_years": 2, "attributes": ["pollution"], "house_price_year": 2000}
    >>> fit = hs.fit_migration(country["people"], country["places"], country["wages"], **settings)
    >>> "dynamic" in set(fit.to_frame()["model"])
    True
    """
    from hedonic_spark.estimators.migration import model as migration  # this loads numba

    model = parse(MigrationModel, settings)
    earner, attributes = ["period", "place", "age", "income"], [*model.attributes, *model.fixed_attributes]
    people = own_copy(people, "people", ["person", *earner])
    places = None if places is None else own_copy(places, "places", ["place", "period", *attributes])
    if places is None and attributes:
        raise InputError("The settings name attributes, but there is no place table.", "Pass `places`.")
    wages = None if wages is None else own_copy(wages, "wages", earner)
    doubts = read_migration(people, places, wages, attributes, drop_extremes)
    fit = migration.fit_migration(people, places, model, wages)
    return replace(fit, notes=(*doubts, *fit.notes))


def _by_household(levels: object) -> pd.Series:
    if not isinstance(levels, pd.Series | Mapping):
        raise InputError("`levels` is not a Series or a mapping.", "Give new levels by `household_id`.")
    given = pd.Series(levels)
    given = given.set_axis(labels(given.index.to_series()))
    given = given[given.index.notna()]
    if given.index.has_duplicates:
        raise InputError("`levels` has a household more than once.", "Give each household one level.")
    return given


def _refuse(settings: Mapping[str, Any], **remedies: str) -> None:
    for key in remedies.keys() & settings.keys():
        raise InputError("has a use only in a study file.", remedies[key], place=key)
