"""The instruments of a price model: how strong they are, and what holds however weak they are."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from markupsafe import Markup

from hedonic_spark.report import wording
from hedonic_spark.report.figures import BLANK, Format, dollars, number, span
from hedonic_spark.report.markup import Blocks, aside, block, folded, heading, table
from hedonic_spark.report.results import Results, in_order

_MOST_ROWS = 80
_Find = Callable[[str], Any]


def instruments(results: Results) -> Blocks:
    for name, model in results.study.prices.items():
        find = partial(results.term, "prices", name)
        if find("effective_f") is None:
            continue
        if len(results.study.prices) > 1:
            yield heading(wording.capital(wording.plain(name)))
        listed = ", ".join(map(wording.plain, getattr(model, "instruments", ())))
        yield (
            f"The estimate uses only the part of {wording.plain(model.amenity)} that is moved by {listed}. "
            "It is right only if that has no other way to affect prices, which the data cannot prove."
        )
        yield f"{_strength(results, name)} {_set_sentence(results, name)}"
        yield from _tests(results, name)
        yield from _stages(results, name)


def weak_lead(results: Results, prices: str | None) -> Markup | None:
    """What stands in the place of every headline that rests on weak instruments. None for other models."""
    if prices is None or not _is_weak(partial(results.term, "prices", prices)):
        return None
    amenity = wording.amenity_name(results.study.prices[prices].amenity)
    claim = (
        f"These data cannot tell closely what {amenity} is worth, because the instrument is weak. "
        f"{_set_sentence(results, prices)}"
    )
    advice = "A stronger instrument would help, and so may pooling the years into one market."
    return block("answer", before=claim, details=[_strength(results, prices), advice])


def _figure(find: _Find, term: str) -> float:
    return math.nan if (row := find(term)) is None else row.estimate


def _is_weak(find: _Find) -> bool:
    return _figure(find, "effective_f") < _figure(find, "effective_f_critical")


def _strength(results: Results, prices: str) -> str:
    find = partial(results.term, "prices", prices)
    if math.isnan(strength := _figure(find, "effective_f")):
        return "The first stage rests on one cluster, so its strength cannot be judged."
    where = " in the weakest market" if len(_markets(results, prices)) > 1 else ""
    needed = number(_figure(find, "effective_f_critical"))
    said = f"The effective F is {number(strength)}{where}, and a strong instrument needs {needed}."
    return f"{said} The usual estimate may be far off." if _is_weak(find) else said


def _set_sentence(results: Results, prices: str) -> str:
    find = partial(results.term, "prices", prices)
    name = "The 95% Anderson-Rubin set for the mean implicit price"
    text = _set_text(find, "mean_gradient", dollars)
    if text == "empty":
        return f"{name} is empty: no one price fits all the instruments."
    if text == "no limit":
        return f"{name} rules out no amount."
    return f"{name} is {text} a year, for one unit more."


def _set_text(find: _Find, of: str, form: Format = number) -> str:
    low, high, gap_low, gap_high = (
        _figure(find, f"anderson_rubin_{end}:{of}") for end in ("low", "high", "gap_low", "gap_high")
    )
    if math.isnan(low):
        return "empty"
    if math.isnan(gap_low):
        return span(low, high, form)
    return f"{span(low, gap_low, form)}, or {span(gap_high, high, form)}"


def _markets(results: Results, prices: str) -> list[str | None]:
    """Those with a fit of their own, or None alone when all share one."""
    rows = results.rows("estimates", stage="prices", model=prices, term="effective_f")
    return [*in_order(rows["market"].dropna())] or [None]


def _tests(results: Results, prices: str) -> Blocks:
    terms = results.rows("estimates", stage="prices", model=prices)["term"]
    prefix = "anderson_rubin_low:"
    names = [term.removeprefix(prefix) for term in terms.unique() if term.startswith(prefix)]
    rows = []
    for market in _markets(results, prices):
        find = partial(results.term, "prices", prices, market=market)
        for name in (each for each in names if each != "mean_gradient"):
            own = _figure(find, f"effective_f:{name}")
            strength = _figure(find, "effective_f") if math.isnan(own) else own
            p_value = number(_figure(find, "overidentification_p_value"), 2)
            rows.append((market or "all", name, number(strength), _set_text(find, name), p_value))
    head = [
        "Market",
        "Term",
        "Effective F",
        "Anderson-Rubin set for its coefficient",
        "Overidentification, p",
    ]
    yield table(head, rows[:_MOST_ROWS], labels=2)
    if all(row[-1] == BLANK for row in rows):
        yield aside("Whether instruments agree can be tested only when there are more of them than terms.")


def _stages(results: Results, prices: str) -> Blocks:
    rows = results.rows("estimates", stage="prices", model=prices)
    rows = rows[rows["term"].str.startswith(("first_stage:", "reduced_form:"))]
    cells = [
        (row.market or "all", row.term, number(row.estimate), number(row.formula_std_error))
        for row in rows.sort_values(["market", "term"]).head(_MOST_ROWS).itertuples()
    ]
    yield folded(
        "First stage (the level on the instruments) and reduced form (the price on them)",
        table(["Market", "Term", "Estimate", "Standard error"], cells, labels=2),
    )
