"""Whether the data can bear a figure; and if they cannot, why, and what they do rule out.

They cannot when its interval holds zero, its sign is wrong, made-up maps do as well as the real one, or the
same is true of the implicit price that it rests on.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from hedonic_spark.report import values, wording
from hedonic_spark.report.charts.ranges import UNKNOWN, Ends
from hedonic_spark.report.evidence import Evidence
from hedonic_spark.report.figures import dollars, number
from hedonic_spark.report.results import Results
from hedonic_spark.report.values import Value
from hedonic_spark.study.schema import Study

_WRONG_SIGN = "The sign is wrong: {}, which points to bias or noise and not to taste."


@dataclass(frozen=True)
class CannotTell:
    """A figure that the data cannot bear."""

    claim: str
    """One sentence: that they cannot tell, what they rule out, and what would help."""
    reasons: tuple[str, ...]


def of_policy(results: Results, policy: str, model: str) -> CannotTell | None:
    """On a model's mean welfare in one region. None if the figure may be stated, or if there is none."""
    mean = values.welfare(results, model, policy)
    evidence = Evidence.of(results, results.study.prices_of(model))
    return judge_policy(results.study, policy, model, mean, evidence) if mean else None


def judge_policy(study: Study, policy: str, model: str, mean: Value, evidence: Evidence) -> CannotTell | None:
    """`mean` is a gain in dollars a household a year."""
    sign = wording.expected_sign(study, policy, study.amenity_of(model))
    return _judge(study, values.policy_change(study, policy), mean, sign, evidence)


def of_one_unit(results: Results, amenity: str | None, price: Value, prices: str | None) -> CannotTell | None:
    """On a mean implicit price or marginal willingness to pay, which is signed like the gradient."""
    return judge_one_unit(results.study, amenity, price, Evidence.of(results, prices))


def judge_one_unit(study: Study, amenity: str | None, price: Value, evidence: Evidence) -> CannotTell | None:
    kind = study.amenities[amenity].kind if amenity else None
    change = f"one unit {'less' if kind == 'bad' else 'more'} of {wording.amenity_name(amenity)}"
    gain = price.negated() if kind == "bad" else price
    return _judge(study, change, gain, 1 if kind else 0, evidence)


def _judge(study: Study, change: str, gain: Value, sign: int, evidence: Evidence) -> CannotTell | None:
    reasons = tuple(_reasons(study, gain, sign, evidence))
    if not reasons:
        return None
    claim = (
        f"These data cannot tell what {change} is worth: {_ruled_out(study, gain, evidence)}, and it would "
        f"take {_what_would_help(study, evidence.prices)} to say more."
    )
    return CannotTell(claim, reasons)


def _reasons(study: Study, gain: Value, sign: int, evidence: Evidence) -> Iterator[str]:
    yield from evidence.obstacles
    if evidence.weak_instrument:
        yield "The instrument is weak."
    gradient = evidence.gradient
    if gain.holds_zero:
        name = "range" if math.isnan(gain.interval[0]) else f"{wording.confidence(study)} interval"
        yield f"The {name} holds zero."
    elif gradient and gradient.holds_zero:
        yield f"The {wording.confidence(study)} interval of the mean implicit price holds zero."
    if sign > 0 and gain.high < 0:
        yield _WRONG_SIGN.format("an improvement comes out as a loss")
    elif sign < 0 and gain.low > 0:
        yield _WRONG_SIGN.format("a worsening comes out as a gain")
    elif gradient and evidence.prices and gradient.low * _better(study, evidence.prices) < 0:
        yield _WRONG_SIGN.format("houses in worse conditions come out dearer")
    if placebos_do_as_well(study, evidence):
        yield f"Made-up maps do as well as the real one (p = {number(evidence.p_value, 2)})."


def placebos_do_as_well(study: Study, evidence: Evidence) -> bool:
    return evidence.p_value > round(1 - wording.level(study), 12)


def _better(study: Study, prices: str) -> int:
    """The way in which the level must move to be an improvement."""
    return 1 if study.amenities[study.prices[prices].amenity].kind == "good" else -1


def _ruled_out(study: Study, gain: Value, evidence: Evidence) -> str:
    low, high = _left_open(study, gain, evidence)
    per = "a household a year"
    if math.isnan(low) and evidence.gradient and evidence.prices:
        # With no bootstrap, only the implicit price has an interval.
        way = _better(study, evidence.prices)
        low, high = _left_open(study, evidence.gradient.times(way), evidence)
        amenity = wording.amenity_name(study.prices[evidence.prices].amenity)
        per = f"a household a year for each unit {'more' if way > 0 else 'less'} of {amenity}"
    if evidence.obstacles or math.isnan(low) or (low, high) == (-math.inf, math.inf):
        return "they rule out no amount"
    if not low < 0 < high:
        return f"at face value they rule out anything but {_span(low, high)} {per}"
    ends = [
        f"a {name} above {dollars(end)}" for name, end in (("gain", high), ("loss", -low)) if end < math.inf
    ]
    return f"they rule out only {' or '.join(ends)} {per}"


def _span(low: float, high: float) -> str:
    name, value = ("gain", Value(low, high)) if low >= 0 else ("loss", Value(low, high).negated())
    return f"a {name} of {value.amount()}"


def _left_open(study: Study, gain: Value, evidence: Evidence) -> Ends:
    """The amounts that the data do not rule out: the interval, widened to what chance alone can give."""
    low, high = gain.outer_range
    if not low < high:
        return UNKNOWN
    if gain.holds_zero:
        return low, high
    relative_reach = 0.0
    if placebos_do_as_well(study, evidence):
        relative_reach = max(evidence.placebo_reach, 1.0)
    if (gradient := evidence.gradient) and gradient.holds_zero:
        farthest = max(abs(end - gradient.low) for end in gradient.interval)
        relative_reach = max(relative_reach, farthest / abs(gradient.low) if gradient.low else math.inf)
    if not relative_reach:
        return low, high
    reach = relative_reach * max(abs(gain.low), abs(gain.high))
    return min(low, gain.low - reach), max(high, gain.high + reach)


def _what_would_help(study: Study, prices: str | None) -> str:
    if prices is None:
        return "more buyers, more markets or an instrument"
    model = study.prices[prices]
    if model.method == "event_study":
        return "more treated areas or more years"
    instrument = "a stronger instrument" if getattr(model, "instruments", None) else "an instrument"
    if study.amenities[model.amenity].readings is None:
        return f"a wider area, levels from more sites, more years or {instrument}"
    return f"more sites, more years or {instrument}"
