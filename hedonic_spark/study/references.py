"""Checks that a study's sections fit together."""

from collections.abc import Collection, Iterator

from hedonic_spark.study.sample import PRESET_ATTRIBUTES
from hedonic_spark.study.schema import Study

Problem = tuple[str, str, str]
"""Place, cause and remedy."""

SALE_KEY_COLUMNS = ("region", "sale_id", "property_id", "date", "year", "market", "real_price")
"""What every sales frame has."""

SALE_COLUMNS = (*SALE_KEY_COLUMNS, "price", "latitude", "longitude", "county", "tract", "year_built")
"""What a model may use besides amenities and attributes."""

BUYER_COLUMNS = ("income", "race", "sex")
"""What a linked mortgage adds."""

_CHOICE_COLUMNS = ("household_id", "level", "gradient", "curvature", "weight", "rent")


def broken_references(study: Study) -> Iterator[Problem]:
    """Every name that points at nothing, and every section that lacks another."""
    starts = [key for key in ("sales", "choices", "migration") if getattr(study, key) is not None]
    if len(starts) != 1:
        found = " and ".join(f"[{key}]" for key in starts) or "no input"
        yield "", f"has {found}.", "A study starts from exactly one of [sales], [choices] and [migration]."
        return
    if study.years and study.years[0] > study.years[1]:
        yield "years", f"{list(study.years)} runs backwards.", "Write [first, last]."
    if study.policies and not study.demand:
        yield "policies", "have no demand model to value them.", 'Add [demand.flat] with method = "flat".'
    key = "property_id" if study.sales else "household_id"
    for name, policy in study.policies.items():
        if policy.levels is not None and policy.levels.columns.key != key:
            yield f"policies.{name}.levels.columns", f"needs `{key}` in this study.", "Map that column."
        maps = [each for each in (policy.map, policy.baseline_map) if each]
        yield from _among(f"policies.{name}", maps, study.amenities, "[amenities]")
        valued = [study.amenities[each] for each in study.amenities if policy.amenity in (None, each)]
        if policy.observed is not None and (not valued or valued[0].column is not None):
            yield f"policies.{name}.observed", "needs an amenity with readings.", "Use `levels` instead."
    yield from _clusters(study, starts[0])
    yield from _sensitivity(study)
    if study.placebo and study.placebo.draws and not study.prices:
        yield "placebo", "needs a price model to refit.", "Add [prices.NAME], or remove it."
    for name, method in (*study.prices.items(), *study.demand.items()):
        yield from method.conflicts(name, study)
    if study.sales is not None:
        yield from _sales_study(study, study.sales.attributes)
        return
    unused = ["amenities", "prices", "mortgages", *(["demand"] if study.migration else [])]
    for key in unused:
        if getattr(study, key):
            yield key, f"has no use in a study that starts from [{starts[0]}].", "Remove it."
    if study.choices is not None:
        mapped = study.choices.columns.model_dump()
        ours = ["region", "position", *(name for name, theirs in mapped.items() if theirs)]
        clashing = [name for name in study.choices.attributes if name in ours and mapped.get(name) != name]
        yield from _clashes("choices.attributes", clashing)
    columns = [*(study.choices.attributes if study.choices else []), *_CHOICE_COLUMNS, "market", "year"]
    for name, model in study.demand.items():
        if model.prices is not None:
            yield f"demand.{name}.prices", "has no use with [choices].", "Remove it."
        yield from _among(f"demand.{name}", model.attributes_used(), columns, "choices.attributes")


def _sales_study(study: Study, attributes: list[str]) -> Iterator[Problem]:
    if study.cpi is not None and study.base_year is None:
        yield "base_year", "is missing.", "Name the year whose dollars the results are in."
    if study.cpi is None and study.base_year is not None:
        yield "cpi", "is missing, so prices cannot be put in base-year dollars.", "Add [cpi] with a `path`."
    reserved = {*SALE_COLUMNS, *_CHOICE_COLUMNS}
    for name, amenity in study.amenities.items():
        shadows = name in attributes and amenity.column != name
        if name in reserved or name in BUYER_COLUMNS or shadows or ":" in name:
            yield f"amenities.{name}", "is the name of another column, or has a colon.", "Rename it."
        if amenity.column is not None:
            yield from _among(f"amenities.{name}.column", [amenity.column], attributes, "sales.attributes")
    if study.markets.place is not None:
        yield from _among("markets.place", [study.markets.place], ["county", *attributes], "sales.attributes")
    yield from _among("sample.columns", study.sample.columns, PRESET_ATTRIBUTES, "the presets' attributes")
    yield from _among("sample.columns", study.sample.columns.values(), attributes, "sales.attributes")
    yield from _among(
        "sample.limits", study.sample.limits or [], [*attributes, *PRESET_ATTRIBUTES], "sales.attributes"
    )
    columns = [*attributes, *SALE_COLUMNS, *study.amenities]
    for name, prices in study.prices.items():
        yield from _among(f"prices.{name}", prices.amenities_used(), study.amenities, "[amenities]")
        yield from _among(f"prices.{name}", prices.attributes_used(), columns, "sales.attributes")
        yield from _among(f"prices.{name}", prices.optional_columns(), columns, "sales.attributes")
    buyers = [*columns, *_CHOICE_COLUMNS, *(BUYER_COLUMNS if study.mortgages else ())]
    for name, demand in study.demand.items():
        if demand.prices is not None:
            yield from _among(f"demand.{name}.prices", [demand.prices], study.prices, "[prices]")
        elif len(study.prices) != 1:
            yield f"demand.{name}.prices", "is missing.", "Name the [prices.NAME] section that it uses."
        under = study.prices.get(study.prices_of(name) or "")
        if under and (allowed := under.demand_methods()) and demand.method not in allowed:
            cause = f"cannot follow {under.method!r}, which gives no gradient curve."
            yield f"demand.{name}.method", cause, f"Use one of: {', '.join(allowed)}."
        known = "sales.attributes (income, race and sex need [mortgages])"
        yield from _among(f"demand.{name}", demand.attributes_used(), buyers, known)
    for name, policy in study.policies.items():
        if policy.amenity is not None:
            yield from _among(f"policies.{name}.amenity", [policy.amenity], study.amenities, "[amenities]")
        elif len(study.amenities) > 1:
            yield f"policies.{name}.amenity", "is missing.", "Name the amenity that changes."
        fitted = [study.prices.get(study.prices_of(each) or "") for each in study.demand]
        valued = [prices.amenity for prices in fitted if prices]
        if valued and policy.amenity in study.amenities and policy.amenity not in valued:
            remedy = "Add a price model whose `amenity` it is, and a demand model on that."
            yield f"policies.{name}.amenity", f"no demand model values {policy.amenity!r}.", remedy
    yield from _clashes("sales.attributes", _shadowed(study, attributes))


def _shadowed(study: Study, attributes: list[str]) -> list[str]:
    """Attributes in use whose names would give a model our own column in their place."""
    assert study.sales is not None
    mapped = study.sales.columns.model_dump() | {"year": study.sales.columns.date}
    ours = {*SALE_KEY_COLUMNS, *_CHOICE_COLUMNS, "price", "trusted"}
    used = {
        name for model in (*study.prices.values(), *study.demand.values()) for name in model.attributes_used()
    }
    return [name for name in attributes if name in ours & used and mapped.get(name) != name]


def _clashes(place: str, names: list[str]) -> Iterator[Problem]:
    for name in names:
        yield place, f"{name!r} is also the name of a column that we make.", "Rename it in the file."


def _clusters(study: Study, start: str) -> Iterator[Problem]:
    if study.bootstrap is None or (cluster := study.bootstrap.cluster) is None:
        return
    known = ["person"]
    if sales := study.sales:
        has_tracts = sales.maps("tract") or sales.tracts or "tract" in sales.attributes
        known = ["property", *["tract"] * bool(has_tracts), *["block"] * sales.maps("latitude")]
    elif study.choices:
        given = set(study.choices.attributes)
        known = [
            "household",
            *["tract"] * ("tract" in given),
            *["block"] * ({"latitude", "longitude"} <= given),
        ]
    if cluster not in known:
        needs = {"tract": ", which gives no `tract`", "block": ", which gives no `latitude` and `longitude`"}
        cause = f"cannot be {cluster!r} with this [{start}]{needs.get(cluster, '')}."
        yield "bootstrap.cluster", cause, f"Use one of: {', '.join(known)}."


def _sensitivity(study: Study) -> Iterator[Problem]:
    if (settings := study.sensitivity) is None:
        return
    yield from _among("sensitivity.prices", settings.prices, study.prices, "[prices]")
    needs: dict[str, tuple[str, list]] = {
        "bandwidths": (
            "a price model with a bandwidth",
            [hasattr(m, "bandwidth") for m in study.prices.values()],
        ),
        "trims": ("a demand model with a `trim`", [hasattr(m, "trim") for m in study.demand.values()]),
        "exposures": (
            "an amenity that it can change",
            [each.under(rule) for each in study.amenities.values() for rule in settings.exposures],
        ),
    }
    for key, (what, found) in needs.items():
        if key in settings.model_fields_set and getattr(settings, key) and not any(found):
            yield f"sensitivity.{key}", f"needs {what}.", "Remove it."
    if not study.demand:
        yield "sensitivity", "needs a demand model.", 'Add [demand.flat] with method = "flat".'


def _among(place: str, names: Collection[str], known: Collection[str], where: str) -> Iterator[Problem]:
    for name in names:
        if name not in known:
            choices = f", or use one of: {', '.join(known)}" if known else ""
            yield place, f"{name!r} is not in {where}.", f"Add it there{choices}."
