"""What the report was made from."""

import json

import pandas as pd
from markupsafe import Markup

from hedonic_spark.report import wording
from hedonic_spark.report.figures import count, counted
from hedonic_spark.report.markup import Blocks, aside, folded, table
from hedonic_spark.report.privacy import file_name
from hedonic_spark.report.results import Results

_MOST_FILES = 100


def provenance(results: Results) -> Blocks:
    study, run = results.study, results["runs"].iloc[-1]
    said = (
        f"This is run {run['run']} of the study, begun on {run_date(results)} at {run['started']:%H:%M} UTC"
    )
    yield f"{said}, with hedonic-spark {run['product_version']}."
    if study.bootstrap and study.bootstrap.draws:
        settings = study.bootstrap
        yield (
            f"Intervals are {wording.confidence(study)} {settings.interval} intervals from "
            f"{counted(settings.draws, 'bootstrap draw')} (seed {settings.seed}). Intervals and bands "
            "show sampling error: how far a figure would move in another sample like this one. They leave "
            "out bias from smoothing or from a wrong assumption, so the truth may lie outside them more "
            "often than that level suggests."
        )
    yield from _files(results["files"])
    settings_text = json.dumps(
        _named_only(study.model_dump(mode="json", exclude_unset=True)), indent=2, ensure_ascii=False
    )
    yield folded("The study's settings", Markup("<pre>{}</pre>").format(settings_text))
    yield aside(f"Groups and map squares of fewer than {count(study.report.minimum_group)} are withheld.")


def run_date(results: Results) -> str:
    started = results["runs"]["started"].iloc[-1]
    return f"{started.day} {started:%B %Y}"


def _files(files: pd.DataFrame) -> Blocks:
    if files.empty:
        return
    files = files.assign(file=files["file"].map(file_name, na_action="ignore")).sort_values(
        ["section", "file"]
    )
    rows = [
        (section, own["file"].iloc[0] if len(own) == 1 else counted(len(own), "file"), *_tally(own))
        for section, own in files.groupby("section")
    ]
    head = ["Input", "File", "Years", "Records", "Kept", "Filtered out", "Unreadable"]
    yield table(head, rows, 2)
    if len(rows) < len(files):
        first = files.head(_MOST_FILES)
        each = [(row["section"], row["file"], *_tally(first.loc[[i]])) for i, row in first.iterrows()]
        yield folded(
            "Each file" if len(first) == len(files) else f"The first {_MOST_FILES} files",
            table(head, each, 2),
        )


def _tally(files: pd.DataFrame) -> list[str]:
    ends = (files["first_year"].min(), files["last_year"].max())
    years = "\N{EN DASH}".join(dict.fromkeys(f"{year:.0f}" for year in ends if pd.notna(year)))
    return [years, *(count(files[name].sum()) for name in ("lines", "kept", "filtered", "rejected"))]


def _named_only(value: object) -> object:
    """Settings with every path cut to its file's name."""
    if isinstance(value, dict):
        return {key: _named_only(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_named_only(each) for each in value]
    return file_name(value) if isinstance(value, str) else value
