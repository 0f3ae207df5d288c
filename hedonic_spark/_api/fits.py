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
    """A fitted price model. `gradients` and `choices` have the rows and index of the sales."""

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
    """Fit a price model to one region's sales. `settings` are the keys of a `[prices.NAME]` section.

    `sales` has `real_price` and the columns that the settings name. Repeat-sales methods also need
    `property_id`, and `year` or `date`. With `kind`, gradients of the wrong sign are counted.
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
    fit = price_methods.fit_prices(rows[reason.isna()].reset_index(drop=True), model, terms)
    gradients = fit.gradients.set_axis(rows.index[reason.isna()]).reindex(rows.index)
    gradients["reason"] = gradients["reason"].astype(object).where(reason.isna(), reason)
    notes = [*left_out, *pooling_notes(rows, model.attributes_used()), *doubts, *fit.notes]
    choices = priced_choices(sales, rows, gradients, fit.estimates, model.amenities_used(), given.rent_rate)
    if allowed := model.demand_methods():
        choices.attrs[_DEMAND_METHODS] = allowed
    changed = {"notes": tuple(notes), "gradients": gradients.set_axis(sales.index), "choices": choices}
    return FittedPrices(**vars(fit) | changed)


def fit_demand(
    choices: pd.DataFrame, *, kind: Kind | None = None, drop_extremes: DropExtremes = False, **settings: Any
) -> DemandResult:
    """Fit a demand model to one region's purchases. `settings` are the keys of a `[demand.NAME]` section.

    `choices` has `level`, `gradient` and the columns that the settings name; `panel` also needs
    `household_id`, and `likelihood` needs `curvature`. Without `kind`, the gradients' sign decides it.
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
    """Value a change of levels, with a fitted demand model or some rows of its `demands`.

    Give one of `scale`, `shift` and `cap`, as in a `[policies.NAME]` section, or `levels`: new levels as a
    Series or mapping by `household_id`. `kind` defaults to the demand model's.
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
    """Fit the migration model. `settings` are the keys of `[migration]`, apart from its files.

    The frames' columns have our names, as in `[migration.people.columns]` and the like. Money is real.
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
