"""Warnings and failures, gathered by what they mean for a reader."""

from collections.abc import Container
from typing import Any

from markupsafe import Markup

from hedonic_spark.notes.catalogue import remedy_of, topic_of
from hedonic_spark.notes.entry import Topic
from hedonic_spark.report import values, wording
from hedonic_spark.report.figures import count, counted
from hedonic_spark.report.markup import Blocks, aside, block, folded, table, with_code
from hedonic_spark.report.results import Results
from hedonic_spark.study.schema import Study

Kind = tuple[str, str]
"""A title, and what it means for a reader."""
Items = list[tuple[str, str]]
"""Where, and the message."""

GRAVITY: list[Kind] = [topic.value for topic in Topic]

_WHATEVER_POLICY = ("welfare_wrong_sign", "welfare_second_order", "welfare_no_curve")
_BEFORE_BOOTSTRAP = ("formula_errors", "gradients_taken_as_known", "gradient_error_carried")
_MINOR_SHARE = 0.01
_ITEMS_IN_VIEW, _MOST_ITEMS, _MOST_NOTES = 4, 50, 200


def cautions(results: Results) -> Blocks:
    found = grouped(results)
    for kind, items in found.items():
        yield warning(kind, items)
    if minor := [_kind(note)[0].lower() for note in _warnings(results, minor=True)]:
        kinds = "; ".join(dict.fromkeys(minor))
        yield aside(f"The notes also warn of these, for under 1% of households or sales: {kinds}.")
    elif not found:
        yield "The run's checks raised no warning."


def warning(kind: Kind, items: Items) -> Markup:
    shown = [(where, with_code(message)) for where, message in items[:_MOST_ITEMS]]
    in_view = 2 * _ITEMS_IN_VIEW if kind == Topic.FAILED.value else _ITEMS_IN_VIEW
    more = count(len(items) - in_view)
    return block("warning", kind=kind, items=shown[:in_view], rest=shown[in_view:], more=more)


def grouped(results: Results, ignored: Container[str] = ()) -> dict[Kind, Items]:
    """Each kind's messages, gravest first, with the models that each concerns. Headline models lead.

    The demand models in `ignored` give only their failures.
    """
    study = results.study
    wheres: dict[Kind, dict[str, list[str]]] = {}
    for note in sorted(_warnings(results, minor=False), key=lambda note: _rank(study, note)):
        if note.severity == "warning" and _of_demand(study, note) and note.model in ignored:
            continue
        wheres.setdefault(_kind(note), {}).setdefault(_message(study, note), []).append(_where(study, note))
    return {
        kind: [("; ".join(filter(None, dict.fromkeys(own))), said) for said, own in wheres[kind].items()]
        for kind in sorted(wheres, key=GRAVITY.index)
    }


def all_notes(results: Results) -> Blocks:
    notes = results["notes"]
    if wording.bootstrapped(results.study):
        notes = notes[~notes["code"].isin(_BEFORE_BOOTSTRAP)]
    if len(notes):
        first = notes.sort_values("severity", key=lambda kinds: kinds == "info", kind="stable")[:_MOST_NOTES]
        rows = [
            (
                ", ".join(filter(None, (note.stage, note.model))),
                note.severity,
                with_code(note.message),
                with_code("" if note.severity == "info" else remedy_of(note.code)),
            )
            for note in first.itertuples()
        ]
        more = [aside(f"These are the first {_MOST_NOTES}.")] if len(notes) > _MOST_NOTES else []
        yield folded(counted(len(notes), "note"), table(["Step", "Kind", "Note", "Remedy"], rows, 4), *more)


def _warnings(results: Results, minor: bool) -> list[Any]:
    """A comparison method's warnings undercut nothing, since it is labelled wherever it stands."""
    notes = [
        note
        for note in results["notes"].itertuples()
        if note.severity == "error"
        or (note.severity == "warning" and _rank(results.study, note) != wording.COMPARISON)
    ]
    return [note for note in notes if _is_minor(results, note) == minor]


def _is_minor(results: Results, note: Any) -> bool:
    """Only where a small count does make a warning less grave."""
    if note.code == "wrong_sign":
        in_markets = results.rows("notes", model=note.model, code=note.code)["count"]
        return bool(in_markets.sum(skipna=False) < _MINOR_SHARE * results["attrition"]["remaining"].min())
    if note.stage == "welfare" and note.severity == "warning" and note.code != "welfare_unbounded":
        means = (values.welfare(results, note.model, policy) for policy in results.study.policies)
        return bool(note.count < _MINOR_SHARE * min((mean.households for mean in means if mean), default=0))
    return False


def _kind(note: Any) -> Kind:
    return (Topic.FAILED if note.severity == "error" else topic_of(note.code)).value


def _of_demand(study: Study, note: Any) -> bool:
    return note.stage not in ("expose", "prices", "placebo") and note.model in study.demand


def _rank(study: Study, note: Any) -> int:
    return wording.rank(study, note.model) if _of_demand(study, note) else -1


def _where(study: Study, note: Any) -> str:
    if _of_demand(study, note):
        return wording.model_label(study, note.model)
    if note.stage in ("prices", "placebo", "bootstrap") and note.model in study.prices:
        return f"Implicit prices, {wording.plain(note.model)}" if len(study.prices) > 1 else "Implicit prices"
    return wording.capital(wording.plain(note.model or ""))


def _message(study: Study, note: Any) -> str:
    """Welfare's notes begin with the policy's name."""
    for policy in study.policies if note.stage == "welfare" else ():
        if note.message.startswith(f"{policy}: "):
            rest = note.message.removeprefix(f"{policy}: ")
            return rest if note.code in _WHATEVER_POLICY else f"{rest} (Policy: {wording.plain(policy)}.)"
    return str(note.message)
