"""The answer, in sentences."""

import math
from collections.abc import Iterable

from markupsafe import Markup

from hedonic_spark.report import values, verdict, wording
from hedonic_spark.report.evidence import Evidence
from hedonic_spark.report.figures import counted, number
from hedonic_spark.report.markup import Blocks, aside, block
from hedonic_spark.report.results import Results
from hedonic_spark.report.sections.evidence import support_sentence
from hedonic_spark.report.sections.instruments import weak_lead
from hedonic_spark.report.values import Value
from hedonic_spark.report.verdict import CannotTell
from hedonic_spark.study.schema import Study

_WHO = "The average household would pay"


def answer(results: Results) -> Blocks:
    study = results.study
    chosen = {policy: values.headline(results, policy) for policy in study.policies}
    for policy, model in chosen.items():
        yield _policy(results, policy, model) if model else _unvalued(results, policy)
    used = [model for model in chosen.values() if model]
    if not study.demand:
        yield from _unclear_prices(results)
        yield "The study has no demand model, so it does not say what households would pay."
    elif not study.policies:
        for amenity, models in values.by_amenity(study).items():
            model = next((each for each in models if _mean_mwtp(results, each)), None)
            used += [model] if model else []
            yield (
                _marginal(results, model)
                if model
                else no_figure(f"what {wording.amenity_name(amenity)} is worth")
            )
        yield "The study names no policy, so none is valued."
    yield from basis(study, used)


def _unclear_prices(results: Results) -> Blocks:
    for prices, model in results.study.prices.items():
        price = Evidence.of(results, prices).gradient
        if price and (doubt := verdict.of_one_unit(results, model.amenity, price, prices)):
            yield _in_place_of_figure(results, prices, doubt)


def basis(study: Study, models: Iterable[str]) -> Blocks:
    """The methods behind the headline figures, and their assumptions."""
    models = list(dict.fromkeys(models))
    for model in models:
        said = f"{wording.assumption(study, model)} {wording.price_source(study, study.prices_of(model))}"
        yield Markup("<p><b>Method: {}.</b> {}</p>").format(wording.model_label(study, model), said)
    if models:
        said = f"Figures are in {wording.money(study)}, and describe home buyers who stay where they are."
        if study.sales:
            said += f" A year's rent is taken as {100 * study.rent_rate:g}% of a house's price."
        if not wording.bootstrapped(study):
            said += " No bootstrap was run, so the precision of these amounts is not known."
        yield aside(said)


def no_figure(what: str, why: str = "The warnings say why.") -> Markup:
    return block("answer", before=f"This study cannot say {what}.", details=[why])


def cannot_tell(doubt: CannotTell, *details: str) -> Markup:
    """The block that stands in the place of a figure that the data cannot bear."""
    return block("answer", before=doubt.claim, details=[*doubt.reasons, *details])


def _in_place_of_figure(results: Results, prices: str | None, doubt: CannotTell) -> Markup:
    return weak_lead(results, prices) or cannot_tell(doubt, support_sentence(results, prices))


def reminder(results: Results) -> Blocks:
    """For the sections that go on to show such figures."""
    if any(
        verdict.of_policy(results, policy, model)
        for policy in results.study.policies
        if (model := values.headline(results, policy))
    ):
        yield Markup('<p class="doubt">{}</p>').format(
            "Where the answer says that these data cannot tell, the figures below are for the record only. "
            "Do not quote them as findings."
        )


def claim_of(mean: Value, change: str) -> tuple[dict[str, str], bool]:
    """The headline sentence around its amount, and whether it states a loss as a payment to avoid it."""
    loss = mean.high <= 0 and mean.low < 0
    amount = f"{(mean.negated() if loss else mean).amount()} a year"
    return {"before": _WHO, "amount": amount, "after": f" {'to avoid' if loss else 'for'} {change}."}, loss


def interval_sentence(study: Study, value: Value) -> str:
    if text := value.interval_text():
        return f"The {wording.confidence(study)} interval is {text}."
    return "This figure has no interval." if wording.bootstrapped(study) and value.low == value.high else ""


def _policy(results: Results, policy: str, model: str) -> Markup:
    study = results.study
    mean, median = (values.welfare(results, model, policy, name) for name in ("mean", "median"))
    assert mean is not None
    support = support_sentence(results, study.prices_of(model))
    if doubt := verdict.of_policy(results, policy, model):
        return _in_place_of_figure(results, study.prices_of(model), doubt)
    claim, loss = claim_of(mean, values.policy_change(study, policy))
    sign = -1 if loss else 1
    details = [interval_sentence(study, mean.times(sign)), support]
    if median and (math.isfinite(median.low) or math.isfinite(median.high)):
        details.append(
            f"Among {counted(mean.households, 'household')}, the median is {median.times(sign).amount()}."
        )
    others = [
        f"{wording.model_label(study, other)}, {value.times(sign).amount()}"
        for other in values.models_of(study, policy)
        if other != model and not values.is_comparison(study, other)
        if (value := values.welfare(results, other, policy)) and not verdict.of_policy(results, policy, other)
    ]
    if others:
        details.append(f"The mean by other methods: {'; '.join(others)}.")
    return block("answer", **claim, details=details, doubt=" ".join(_doubts(results, policy, model)))


def _doubts(results: Results, policy: str, model: str) -> Iterable[str]:
    study = results.study
    models = values.models_of(study, policy)
    if unclear := [
        wording.model_label(study, other)
        for other in models
        if not values.is_comparison(study, other) and verdict.of_policy(results, policy, other)
    ]:
        yield f"By {' and by '.join(unclear)}, the data cannot tell."
    slope = values.demand_term(results, model, "slope")
    if slope and slope.low > 0 and wording.rank(study, model) < wording.ASSUMED:
        yield "The estimated demand curve slopes up, against theory."
    if passed := [wording.model_label(study, each) for each in models[: models.index(model)]]:
        yield f"It is a fallback: there is no figure from {' or '.join(passed)}."


def _unvalued(results: Results, policy: str) -> Markup:
    what = f"what {values.policy_change(results.study, policy)} is worth"
    least = results.study.report.minimum_group
    rows = results.rows("welfare", policy=policy)
    sizes = rows.loc[rows["statistic"].isin(["mean", "mean_low"]), "households"]
    if (sizes < least).any():
        return no_figure(
            what, f"Fewer than {counted(least, 'household')} were valued, so the figure is withheld."
        )
    if len(sizes):
        return no_figure(what, "Only a comparison method gives a figure, and those are not fit for use.")
    return no_figure(what)


def _mean_mwtp(results: Results, model: str) -> Value | None:
    if values.is_comparison(results.study, model):
        return None
    return values.demand_term(results, model, "mwtp_mean") or values.demand_term(results, model, "pivot_mwtp")


def _marginal(results: Results, model: str) -> Markup:
    study = results.study
    amenity = study.amenity_of(model)
    value = _mean_mwtp(results, model)
    assert value is not None
    support = support_sentence(results, study.prices_of(model))
    if doubt := verdict.of_one_unit(results, amenity, value, study.prices_of(model)):
        return _in_place_of_figure(results, study.prices_of(model), doubt)
    shown, way = (value.negated(), "less") if value.low < 0 else (value, "more")
    details = [interval_sentence(study, shown), support]
    slope = values.demand_term(results, model, "slope")
    if slope and wording.rank(study, model) < wording.ASSUMED:
        details.append(f"The slope of demand is {slope.text(number)} dollars a year per unit, per unit.")
    after = f" for one unit {way} of {wording.amenity_name(amenity)} ({wording.unit(study, amenity)})."
    return block("answer", before=_WHO, amount=f"{shown.amount()} a year", after=after, details=details)
