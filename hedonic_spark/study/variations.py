"""The changed studies behind the sensitivity table."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from hedonic_spark.study.bootstrap import Sensitivity
from hedonic_spark.study.schema import Study


@dataclass(frozen=True, slots=True)
class Variation:
    """A changed study, which keeps only the models that the change reaches."""

    setting: str
    value: str
    study: Study


def variations(study: Study) -> list[Variation]:
    """What `[sensitivity]` names, or with only a `[bootstrap]` its defaults."""
    if study.sensitivity is None and study.bootstrap is None:
        return []
    settings = study.sensitivity or Sensitivity()
    found = []
    for multiple in settings.bandwidths:
        prices = {
            name: _changed(model, bandwidth=_changed(rule, scale=rule.scale * multiple))
            for name, model in study.prices.items()
            if (rule := getattr(model, "bandwidth", None)) is not None
        }
        found.append(Variation("bandwidth", f"{multiple:g}", _resting_on(study, prices)))
    for trim in settings.trims:
        demand = {
            name: _changed(each, trim=trim) for name, each in study.demand.items() if hasattr(each, "trim")
        }
        found.append(
            Variation("trim", f"{trim:g}", _resting_on(_changed(study, demand=demand), study.prices))
        )
    for exposure in settings.exposures:
        moved = {name: changed for name, each in study.amenities.items() if (changed := each.under(exposure))}
        prices = {
            name: each for name, each in study.prices.items() if moved.keys() & set(each.amenities_used())
        }
        label = ", ".join(f"{key} = {value:g}" for key, value in exposure if value is not None)
        changed = _changed(study, amenities=study.amenities | moved)
        found.append(Variation("exposure", label, _resting_on(changed, prices)))
    for source in settings.prices:
        demand = {
            name: _changed(model, prices=source)
            for name, model in study.demand.items()
            if study.amenity_of(name) == study.prices[source].amenity and study.prices_of(name) != source
        }
        found.append(Variation("prices", source, _resting_on(_changed(study, demand=demand), study.prices)))
    distinct = {(each.setting, each.value): each for each in found if each.study.demand}
    return list(distinct.values())


def _resting_on(study: Study, prices: Mapping[str, Any]) -> Study:
    """With these price models for its own, and only the demand models on them."""
    sources = {name: study.prices_of(name) for name in study.demand}
    demand = {
        name: _changed(study.demand[name], prices=source)
        for name, source in sources.items()
        if source in prices or (source is None and prices is study.prices)
    }
    used = {name: model for name, model in prices.items() if name in sources.values()}
    return _changed(study, prices=used, demand=demand)


def _changed(section: Any, **keys: Any) -> Any:
    return section.model_copy(update=keys)
