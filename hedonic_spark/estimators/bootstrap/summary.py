"""From a region's draws to intervals, and to what a reader must know of them."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hedonic_spark.estimators.bootstrap.clusters import Clusters
from hedonic_spark.estimators.bootstrap.draws import Baseline, Draw, make_draws
from hedonic_spark.estimators.bootstrap.figures import LABEL_COLUMNS, Fit
from hedonic_spark.estimators.bootstrap.intervals import band_reach, pointwise, quantiles
from hedonic_spark.estimators.bootstrap.refits import Refit
from hedonic_spark.estimators.bootstrap.widening import widen
from hedonic_spark.estimators.demand.bounds.intervals import intersection_intervals
from hedonic_spark.estimators.demand.protocol import FINE, LEVELS_TOO_CLOSE, SECOND_ORDER_VIOLATED
from hedonic_spark.estimators.result import Note
from hedonic_spark.study.bootstrap import Bootstrap

INTERVAL_COLUMNS = ["std_error", "ci_low", "ci_high", "band_low", "band_high"]

_TOLERATED_FAILURES = 0.05
_FEW_CLUSTERS = 30
_FEW_DRAWS = 39
_MOST_SHOWN = 3
_UNSMOOTHED = "_unsmoothed"
_LOPSIDED = 2.5  # how many times further one tail of the draws may reach than the other
_SHARES = [
    f"share_{name}"
    for name in ("gainers", "losers", "slope_trimmed", FINE, SECOND_ORDER_VIOLATED, LEVELS_TOO_CLOSE)
]
_NEAR_TIE = 0.25  # standard errors by which allowing for the other bounds may move an interval's end

ModelNote = tuple[str | None, Note]
"""With the model that it concerns, or None for the whole region."""


@dataclass(frozen=True, slots=True, eq=False)
class Summary:
    """A region's bootstrap."""

    figures: pd.DataFrame
    """The label's columns, `estimate`, the interval's columns, and how many `draws` had a value."""
    notes: list[ModelNote]


def bootstrap(refit: Refit, clusters: Clusters, settings: Bootstrap) -> Summary:
    """All draws of one region, in this process."""
    baseline = Baseline.of(refit, clusters)
    draws = make_draws(refit, clusters, baseline, settings.seed, range(1, settings.draws + 1))
    return summarise(baseline, list(draws), settings)


def summarise(baseline: Baseline, draws: Sequence[Draw], settings: Bootstrap) -> Summary:
    """Each figure's interval rests on the draws that have a value for it."""
    values = np.array([each for each, _ in draws]).reshape(len(draws), len(baseline.labels))
    errors, low, high = pointwise(baseline.values, values, settings.level, settings.interval)
    figures = pd.DataFrame(baseline.labels, columns=LABEL_COLUMNS).assign(
        estimate=baseline.values, std_error=errors, ci_low=low, ci_high=high
    )
    reach = np.full(len(figures), np.nan)
    for own in figures[figures["kind"] == "curve"].groupby(LABEL_COLUMNS[:-1]).groups.values():
        reach[own] = band_reach(baseline.values[own], errors[own], values[:, own], settings.level)
    figures["band_low"] = np.minimum(baseline.values - reach, low)
    figures["band_high"] = np.maximum(baseline.values + reach, high)
    figures["draws"] = (~np.isnan(values)).sum(axis=0)
    # A draw with no losers has no mean loss, and that is no failure. The rest then say little of it.
    of_a_few = figures["name"].str.match("(mean|median|lower_quartile|upper_quartile)_(gainers|losers)")
    figures.loc[of_a_few & (figures["draws"] < (1 - _TOLERATED_FAILURES) * len(draws)), INTERVAL_COLUMNS] = (
        np.nan
    )
    notes: list[ModelNote] = [(None, note) for note in _region_notes(baseline, len(draws), settings)]
    for fit, tuning in baseline.tunings.items():
        if "sides" in tuning and fit not in baseline.failures:
            notes += _intersect(figures, values, fit, baseline, settings.level)
    notes += widen(figures, baseline.supports, settings.level)
    _allow_for_smoothing(figures)
    shares = figures["name"].isin(_SHARES)
    figures.loc[shares, ["ci_low", "ci_high"]] = figures.loc[shares, ["ci_low", "ci_high"]].clip(0, 1)
    figures.loc[shares & (figures["ci_low"] == figures["ci_high"]), INTERVAL_COLUMNS] = np.nan
    notes += _lopsided(figures, values)
    failures = _reasons(draws)
    return Summary(
        figures, [*notes, *_failure_notes(failures, len(draws)), *_gaps(figures, failures, len(draws))]
    )


def _allow_for_smoothing(figures: pd.DataFrame) -> None:
    """Stretch each band over that of the curve's unsmoothed twin, which has none of the smoothing's bias."""
    curves = figures[figures["kind"] == "curve"]
    twins = curves[curves["name"].str.endswith(_UNSMOOTHED)]
    twins = twins.assign(name=twins["name"].str.removesuffix(_UNSMOOTHED))
    found = curves[LABEL_COLUMNS].merge(twins, "left", LABEL_COLUMNS).set_axis(curves.index)
    figures.loc[curves.index, "band_low"] = np.fmin(curves["band_low"], found["band_low"])
    figures.loc[curves.index, "band_high"] = np.fmax(curves["band_high"], found["band_high"])


def _intersect(
    figures: pd.DataFrame, values: np.ndarray, fit: Fit, baseline: Baseline, level: float
) -> list[ModelNote]:
    """Replace the intervals of a bounds model's ends, for which the draws' quantiles are too narrow."""
    own = figures[(figures[["kind", "stage", "model"]] == ("estimate", fit.stage, fit.model)).all(axis=1)]
    place, tied = dict(zip(own["name"], own.index, strict=True)), False
    estimates = {term: baseline.values[at] for term, at in place.items()}
    draws = {term: values[:, at] for term, at in place.items()}
    for term, (low, high) in intersection_intervals(estimates, draws, baseline.tunings[fit], level).items():
        if (at := place.get(term)) is not None:
            error, plain_low, plain_high = pointwise(
                baseline.values[[at]], values[:, [at]], level, "percentile"
            )
            moved = plain_low - low if term == "slope_low" else high - plain_high
            tied |= bool(moved.item() > _NEAR_TIE * error.item())
            figures.loc[at, ["ci_low", "ci_high"]] = (low, high) if low < high else np.nan
    message = (
        "Several bounds are nearly the tightest. The slope's intervals allow for that, but those of the "
        "curves and of welfare do not, and may be too narrow."
    )
    return [(fit.model, Note("bounds_nearly_tied", message))] if tied else []


def _lopsided(figures: pd.DataFrame, values: np.ndarray) -> Iterator[ModelNote]:
    """A slope or a WTP is a ratio, whose draws grow one long tail when it is weakly identified."""
    ratios = figures[figures["name"].str.match("slope$|wtp:") & (figures["draws"] >= _FEW_DRAWS)]
    low, middle, high = (quantiles(values[:, ratios.index], share) for share in (0.05, 0.5, 0.95))
    arms = np.array([middle - low, high - middle])
    skewed = ratios[(arms.max(axis=0) > _LOPSIDED * arms.min(axis=0)) & ratios["ci_low"].notna()]
    for model, own in skewed.groupby("model"):
        message = (
            f"The draws of {', '.join(own['name'].unique())} are lopsided, as when a ratio is weakly "
            "identified. No kind of interval is then reliable: compare `basic` with `percentile`."
        )
        yield model, Note("lopsided_draws", message)


def _region_notes(baseline: Baseline, draws: int, settings: Bootstrap) -> Iterator[Note]:
    clusters = f"{baseline.clusters:,} clusters (by {baseline.cluster_kind})"
    message = (
        f"Intervals are {100 * settings.level:g}% {settings.interval}, from {draws:,} draws of {clusters}."
    )
    yield Note("resampling", message, draws)
    yield from baseline.notes
    if baseline.clusters < _FEW_CLUSTERS and not baseline.supports:
        message = f"There are only {clusters}, so intervals are too narrow. Resample smaller clusters."
        yield Note("few_clusters", message, baseline.clusters)
    if draws < (least := round(2 / (1 - settings.level)) - 1):
        message = f"{draws:,} draws are too few for this level. Use {least:,} at the very least."
        yield Note("few_draws", message, draws)


def _reasons(draws: Sequence[Draw]) -> dict[Fit, list[str]]:
    reasons: dict[Fit, list[str]] = {}
    for _, failures in draws:
        for fit, reason in failures.items():
            reasons.setdefault(fit, []).append(reason)
    return reasons


def _failure_notes(failures: dict[Fit, list[str]], draws: int) -> Iterator[ModelNote]:
    for fit, reasons in sorted(failures.items()):
        if fit.policy and reasons == failures.get(Fit("demand", fit.model)):
            continue
        # Reasons that differ only in their counts are one reason.
        kinds = [re.sub(r"\d[\d,.]*", "", reason) for reason in reasons]
        shown = Counter(kinds).most_common(_MOST_SHOWN)
        listed = " ".join(f"{count:,} such as: {reasons[kinds.index(kind)]}" for kind, count in shown)
        share = len(reasons) / draws
        flagged = share > _TOLERATED_FAILURES
        doubt = ", so do not rely on its intervals" if flagged else ""
        policy = f"{fit.policy}: " if fit.policy else ""
        message = f"{policy}{len(reasons):,} of {draws:,} draws failed ({share:.1%}){doubt}. {listed}"
        yield fit.model, Note("failed_draws", message, len(reasons), minor=not flagged)


def _gaps(figures: pd.DataFrame, failures: dict[Fit, list[str]], draws: int) -> Iterator[ModelNote]:
    """Figures that many draws lack although their fit went through, such as those of a rare group."""
    most = _TOLERATED_FAILURES * draws
    sparse = figures[(draws - figures["draws"] > most) & figures["ci_low"].notna()]
    flagged = [len(failures.get(Fit(*fit), ())) > most for fit in sparse[list(Fit._fields)].to_numpy()]
    sparse = sparse[~np.array(flagged, dtype=bool) & (sparse["kind"] != "difference")]
    for model, own in sparse.groupby("model"):
        names = list(
            dict.fromkeys(" ".join(filter(None, row)) for row in own[["policy", "group", "name"]].to_numpy())
        )
        more = f" and {len(names) - _MOST_SHOWN} more" if len(names) > _MOST_SHOWN else ""
        message = (
            f"Over {_TOLERATED_FAILURES:.0%} of the draws have no value for {len(own):,} figures, so do "
            f"not rely on their intervals: {', '.join(names[:_MOST_SHOWN])}{more}."
        )
        yield model, Note("missing_in_draws", message, len(own))
