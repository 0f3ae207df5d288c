"""A study's methods, policies and units in plain words."""

from hedonic_spark.report.figures import number
from hedonic_spark.study.bounds import Bounds
from hedonic_spark.study.methods import Rank
from hedonic_spark.study.schema import Study

POOLED, OWN_CURVES, BOUNDED, ASSUMED, COMPARISON = Rank

SLOPE_TITLE = "Slope (dollars a year per unit, per unit)"


_SORTING = {
    "positive": "the level bought and the instruments both rise with households' unobserved taste",
    "negative": "the level bought and the instruments both fall with households' unobserved taste",
    "negative_across_markets": "the level bought rises with unobserved taste and the instruments fall",
}
_UNITS_OF_MEASURES = {"distance": "km", "inside": "1 inside, 0 outside", "start": "year"}
_QUARTERS = {"q1": "Lowest", "q2": "Second", "q3": "Third", "q4": "Highest"}


def plain(name: str) -> str:
    return name.replace("_", " ")


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def rank(study: Study, model: str) -> int:
    return study.demand[model].description().rank


def model_label(study: Study, model: str) -> str:
    """A demand model's own name, with its method where the name does not say it."""
    settings = study.demand[model]
    name = settings.description().name
    label = capital(name) if model == settings.method else f"{plain(model)} ({name})"
    return f"{label}, comparison only" if rank(study, model) == COMPARISON else label


def assumption(study: Study, model: str) -> str:
    """The sentence that says what a demand model takes on trust."""
    settings = study.demand[model]
    if not isinstance(settings, Bounds):
        return f"It assumes that {settings.description().assumption}."
    line = (
        "demand is a straight line that slopes down" if settings.slopes_down else "demand is a straight line"
    )
    claims = [line, _SORTING[settings.sorting]]
    if settings.less_endogenous:
        claims.append("the instruments are less tied to taste than the level is")
    if settings.most_valid:
        claims.append(f"{settings.most_valid} is the instrument least tied to taste")
    return f"It assumes that {'; that '.join(claims)}. It gives a range, not one figure."


def price_source(study: Study, prices: str | None) -> str:
    """Where the implicit prices come from, and what that assumes."""
    if prices is None:
        return "The implicit prices were supplied with the study, and are taken as given."
    method = study.prices[prices].description()
    return f"Implicit prices come from {method.name}, which assumes that {method.assumption}."


def amenity_name(amenity: str | None) -> str:
    return "the amenity" if amenity is None else plain(amenity)


def unit(study: Study, amenity: str | None) -> str:
    if amenity is None:
        return "units as in the data"
    settings = study.amenities[amenity]
    if settings.unit:
        return settings.unit
    if getattr(settings, "form", None) == "events":
        return "events"
    return _UNITS_OF_MEASURES.get(settings.measure, "units as in the data")


def level_title(study: Study, amenity: str | None) -> str:
    name = "level" if amenity is None else plain(amenity)
    if amenity is not None and study.amenities[amenity].measure == "distance":
        name = f"distance to {name}"
    return f"{capital(name)} ({unit(study, amenity)})"


def money(study: Study) -> str:
    return f"{study.base_year} dollars" if study.cpi and study.base_year else "dollars"


def bootstrapped(study: Study) -> bool:
    return bool(study.bootstrap and study.bootstrap.draws)


def level(study: Study) -> float:
    """The confidence level of the study's intervals."""
    return study.bootstrap.level if study.bootstrap and study.bootstrap.draws else 0.95


def confidence(study: Study) -> str:
    """That level as text, such as "95%"."""
    return f"{100 * level(study):g}%"


def interval_caption(study: Study, marks: str = "Lines") -> str:
    source = "the bootstrap" if bootstrapped(study) else "formulas, which take any earlier step as known"
    return f"{marks} are {confidence(study)} intervals from {source}. They cover sampling error only."


def mwtp_title(study: Study) -> str:
    return f"MWTP ({money(study)} a year, per unit)"


def change(study: Study, policy: str, amenity: str | None) -> str:
    """A policy as a noun phrase, such as "a fall of 20% in ozone"."""
    year = study.policies[policy].purchase_year
    phrase = _change_of_level(study, policy, amenity)
    return phrase if year is None else f"{phrase} for buyers of {year}"


def _change_of_level(study: Study, policy: str, amenity: str | None) -> str:
    settings = study.policies[policy]
    name = amenity_name(amenity)
    known = study.amenities[amenity] if amenity else None
    if known and known.measure == "distance":
        name = f"the distance to {name}"
    units = f" ({unit(study, amenity)})" if known and (known.unit or known.measure == "distance") else ""
    if settings.scale is not None:
        way = "fall" if settings.scale < 1 else "rise"
        return f"a {way} of {100 * abs(settings.scale - 1):.4g}% in {name}"
    if settings.shift is not None:
        way = "fall" if settings.shift < 0 else "rise"
        return f"a {way} of {number(abs(settings.shift))}{units} in {name}"
    if settings.cap is not None:
        side = "" if known is None else "at most " if known.kind == "bad" else "at least "
        return f"a standard of {side}{number(settings.cap)}{units} for {name}"
    if settings.observed is not None:
        return f"the change in {name} from {settings.observed[0]} to {settings.observed[1]}"
    if settings.map is not None:
        return f"the levels of {name} on the map {plain(settings.map)}"
    if settings.common is not None:
        start, end = map(number, settings.common)
        buyer = " for the average buyer" if settings.at_mean else ""
        return f"a change in {name} from {start} to {end}{units}{buyer}"
    return f'the levels of {name} under the policy "{plain(policy)}"'


def expected_sign(study: Study, policy: str, amenity: str | None) -> int:
    """1 if the policy is an improvement for everyone, -1 if the reverse, and 0 if that is not known."""
    settings = study.policies[policy]
    if settings.cap is not None:
        return 1
    rise = settings.shift or (0 if settings.scale is None else settings.scale - 1)
    if settings.common is not None:
        rise = settings.common[1] - settings.common[0]
    if amenity is None or not rise:
        return 0
    return 1 if (rise > 0) == (study.amenities[amenity].kind == "good") else -1


def group_label(group: str) -> str:
    kind, _, name = group.partition(":")
    if kind == "income" and name in _QUARTERS:
        return f"{_QUARTERS[name]} income quarter"
    return capital(name) if kind == "race" else "All households" if group == "all" else group
