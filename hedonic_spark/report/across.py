"""One figure for a study of several regions."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from hedonic_spark.report import values, verdict
from hedonic_spark.report.evidence import Evidence
from hedonic_spark.report.results import Results
from hedonic_spark.report.values import Value
from hedonic_spark.report.verdict import CannotTell

ByRegion = dict[str, Value | None]


@dataclass(frozen=True)
class MeanWelfare:
    """A policy's mean gain over the households of all the regions that have one."""

    model: str
    regions: dict[str, Value]
    value: Value
    doubt: CannotTell | None


def one_model(
    results: Results, models: list[str], find: Callable[[Results, str], Value | None]
) -> tuple[str | None, ByRegion]:
    """One model for all regions, to compare like with like: the best with over half the widest reach."""
    found = {
        model: {region: find(own, model) for region, own in results.regions.items()}
        for model in models
        if not values.is_comparison(results.study, model)
    }
    reach = {model: sum(map(bool, own.values())) for model, own in found.items()}
    model = next((model for model in found if 2 * reach[model] > max(reach.values())), None)
    return model, found[model] if model else {}


def means(results: Results, policy: str) -> tuple[str | None, ByRegion]:
    """That model, and each region's mean gain by it."""
    return one_model(results, values.models_of(results.study, policy), partial(values.welfare, policy=policy))


def mean_welfare(results: Results, policy: str) -> MeanWelfare | None:
    """A region that cannot tell alone stays in the mean: to keep only the clear ones would inflate it."""
    model, found = means(results, policy)
    if model is None:
        return None
    prices = results.study.prices_of(model)
    valued = {region: mean for region, mean in found.items() if mean}
    each = {region: Evidence.of(results.regions[region], prices) for region in valued}
    sound = {
        region: valued[region] for region, own in each.items() if not (own.obstacles or own.weak_instrument)
    }
    used = sound or valued
    weights = [mean.households for mean in used.values()]
    value = values.pooled(list(used.values()), weights)
    if sound:
        evidence = Evidence.pooled([results.regions[region] for region in used], prices, weights)
    else:
        first = next(iter(each.values()))
        evidence = Evidence(prices, obstacles=first.obstacles, weak_instrument=first.weak_instrument)
    return MeanWelfare(
        model, used, value, verdict.judge_policy(results.study, policy, model, value, evidence)
    )
