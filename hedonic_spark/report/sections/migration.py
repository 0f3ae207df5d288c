"""The migration model: what places' attributes are worth, and what moving costs."""

from collections.abc import Iterator
from typing import NamedTuple

from markupsafe import Markup

from hedonic_spark.report import wording
from hedonic_spark.report.charts.lines import Line, line_chart
from hedonic_spark.report.charts.ranges import extremes_chart, range_chart
from hedonic_spark.report.figures import count, dollars, number
from hedonic_spark.report.markup import Blocks, aside, block, figure, heading, table
from hedonic_spark.report.results import Results, in_order
from hedonic_spark.report.sections.answer import interval_sentence, no_figure
from hedonic_spark.report.sections.curves import estimates_table, line_of
from hedonic_spark.report.values import Value, marked

_DYNAMIC, _FIRST_STEP = "dynamic", "first_step"
_MODELS = {
    _DYNAMIC: "Dynamic model",
    "static": "Static (comparison)",
    "no_birth_ties": "No birth ties (comparison)",
}
_TIES = {"birthplace": "living in their place of birth", "birth_region": "living in their region of birth"}
_BUILT = {
    "crime": (0.001, "one violent crime (or ten property crimes) per 1,000 residents"),
    "house_price": (10_000, "$10,000 in house prices"),
}
_COSTS = {
    "mean_move": "The average move that was made",
    "fixed": "Fixed part",
    "distance": "For each thousand miles",
    "distance_squared": "For each thousand miles, squared",
    "same_region": "If within the region",
    "return": "If back to the last place",
    "age": "For each year of age",
}


class _Subject(NamedTuple):
    """What is valued: so many units of an attribute, or a tie to one's birthplace."""

    term: str
    name: str
    units: float
    more: str
    less: str
    """Both complete "would pay"."""


def answer(results: Results) -> Blocks:
    study, settings = results.study, results.study.migration
    assert settings is not None
    yield from [_answer(results, group) for group in groups(results)] or [no_figure("what places are worth")]
    yield Markup("<p><b>Method: a dynamic model of where people live.</b> {}</p>").format(
        f"It assumes that they look ahead, discount the future by a factor of {settings.discount:g} a year, "
        "and expect changes in incomes and attributes to fade as they have in the past. It also assumes "
        "that whatever else matters about a place does not change in step with its attributes."
    )
    caption = wording.interval_caption(study, "Ranges")
    if wording.bootstrapped(study) and settings.fixed_attributes:
        caption += " Those of attributes that never change come from formulas."
    yield aside(f"Figures are in {wording.money(study)}. {caption}")


def worth(results: Results) -> Blocks:
    title, blocks = f"{wording.capital(wording.money(results.study))} a year", []
    for group in groups(results):
        charts = []
        for subject in _subjects(results):
            found = {model: _worth(results, group, subject, model) for model in _MODELS}
            if any(found.values()):
                shown = [model for model in _MODELS if found[model] or model == _DYNAMIC]
                marks = [marked(found[model], _MODELS[model], dollars, model != _DYNAMIC) for model in shown]
                charts.append(figure(f"What people would pay {subject.more}", range_chart(marks, title)))
        rows = results.rows("migration_place_effects", model=_DYNAMIC, market=group).dropna(subset="dollars")
        if len(rows):
            chart, cut = extremes_chart(
                dict(zip(rows["place"], rows["dollars"], strict=True)), dollars, title
            )
            caption = f"Against the average place, in the dynamic model. {cut}"
            charts.append(figure("What each place's lasting qualities are worth", chart, caption=caption))
        if charts:
            blocks += [*group_heading(group), *charts]
    if blocks:
        yield (
            "Two models are comparisons only. The static one assumes that people ignore the "
            "future, and the other that they have no tie to where they were born. Negative means a loss."
        )
        yield from blocks


def moving(results: Results) -> Blocks:
    study, money = results.study, wording.money(results.study)
    for group in groups(results):
        yield from group_heading(group)
        sizes = [_value(results, group, term, _FIRST_STEP) for term in ("people", "moves", "places")]
        if all(sizes):
            people, moves, places = (count(each.low) for each in sizes if each)
            yield f"The panel follows {people} people, who made {moves} moves among {places} places."
        costs = {label: _value(results, group, f"moving_cost:{part}") for part, label in _COSTS.items()}
        if rows := [(label, value.text()) for label, value in costs.items() if value]:
            yield table(["Cost of a move", f"In {money} ({wording.confidence(study)} interval)"], rows)
        if lines := _lines(results, group, "moving_cost", _MODELS):
            chart = line_chart(lines, "Distance (miles)", f"Cost ({money})", zero=True)
            caption = "At the mean age. Only the dynamic model is meant for use; shading is its interval."
            yield figure("The cost of leaving one's region, by distance", chart, caption=caption)
        if lines := _lines(results, group, "move_rate", {_DYNAMIC: "Fitted", _FIRST_STEP: "Observed"}):
            chart = line_chart(
                list(map(_in_percent, lines)), "Age (years)", "Moved in a period (%)", zero=True
            )
            yield figure("Moves by age", chart, caption="Shading is the interval of the fitted share.")


def estimates(results: Results) -> Blocks:
    for model, label in (_MODELS | {_FIRST_STEP: "First step"}).items():
        yield from estimates_table(results, "migration", model, label)


def groups(results: Results) -> list[str | None]:
    """The demographic groups that were estimated; None stands for everyone."""
    markets = results.rows("estimates", stage="migration", model=_DYNAMIC)["market"]
    everyone: list[str | None] = [None] if markets.isna().any() else []
    return [*everyone, *in_order(markets.dropna().unique())]


def group_heading(group: str | None) -> Blocks:
    if group is not None:
        yield heading(f"Group {group}")


def _answer(results: Results, group: str | None) -> Markup:
    study, among = results.study, "" if group is None else f" in group {group}"
    claims, unclear = [], []
    for subject in _subjects(results):
        value = _worth(results, group, subject)
        if value and value.may_be_zero:
            unclear.append(subject.name)
        elif value:
            shown, purpose = (value.negated(), subject.less) if value.low < 0 else (value, subject.more)
            claims.append((f"{shown.amount()} a year", purpose, shown.interval_text()))
    details = []
    if unclear:
        details.append(f"The data cannot tell the value of these from zero: {'; '.join(unclear)}.")
    if cost := _value(results, group, "moving_cost:mean_move"):
        years = study.migration.period_years if study.migration else 1
        details.append(
            f"The average move is as costly as losing {cost.amount()} of income"
            f"{'' if years == 1 else f' in each of {years} years'}, counting all that holds people in place. "
            f"{interval_sentence(study, cost)}"
        )
    if not details and not claims:
        return no_figure(f"in dollars what places are worth{among}")
    before = f"The average person{among} would pay:" if claims else f"No attribute has a clear value{among}."
    return block("answer", before=before, claims=claims, details=details)


def _subjects(results: Results) -> Iterator[_Subject]:
    settings = results.study.migration
    assert settings is not None
    own = [*settings.attributes, *settings.fixed_attributes]
    for name in [*settings.attributes_from(settings.place_columns()), *settings.fixed_attributes]:
        units = settings.units.get(name, 1.0)
        units, size = (units, f"{number(units)} in {wording.plain(name)}") if name in own else _BUILT[name]
        yield _Subject(
            f"wtp:{name}", wording.plain(name), units, f"for a rise of {size}", f"for a fall of {size}"
        )
    for name, tie in _TIES.items():
        yield _Subject(f"wtp:{name}", tie, 1, f"for {tie}", f"to avoid {tie}")


def _value(results: Results, group: str | None, term: str, model: str = _DYNAMIC) -> Value | None:
    return Value.of(results.term("migration", model, term, group))


def _worth(results: Results, group: str | None, subject: _Subject, model: str = _DYNAMIC) -> Value | None:
    value = _value(results, group, subject.term, model)
    return value and value.times(subject.units)


def _lines(results: Results, group: str | None, curve: str, labels: dict[str, str]) -> list[Line]:
    found = {model: results.curves("migration", model, curve).get(group or "all") for model in labels}
    return [
        line_of(labels[model], series, bands=int(model == _DYNAMIC))
        for model, series in found.items()
        if series
    ]


def _in_percent(line: Line) -> Line:
    return Line(line.label, line.x, 100 * line.y, [(100 * low, 100 * high) for low, high in line.bands])
