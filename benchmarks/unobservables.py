"""Bias and coverage of the rational-expectations estimator and its comparisons, against known truth.

Usage: python -m benchmarks.unobservables [--repetitions N] [CASE ...]
"""

import argparse
from dataclasses import replace
from typing import Any

import pandas as pd

from benchmarks.measure import cpu_seconds
from hedonic_spark.estimators.prices.expectations import method
from hedonic_spark.estimators.prices.protocol import PriceResult, Terms, fit_whole
from hedonic_spark.simulate.unobservables import COEFFICIENTS, MEAN_LEVELS, DriftingMarket
from hedonic_spark.study.expectations import RationalExpectations

_DOUBTS = ("weak_instruments", "several_solutions", "noisy_prices")
_MARKET = DriftingMarket(houses=10_000)
_RESOLD = replace(_MARKET, sale_chance=0.45, price_error=0.08)

CASES: dict[str, tuple[DriftingMarket, dict[str, Any]]] = {
    "robust": (_MARKET, {}),
    "printed": (_MARKET, {"murphy_topel": "printed"}),
    "yearly": (_MARKET, {"periods": {"2001": (2001, 2001)}}),
    "clustered": (replace(_MARKET, tract_share=0.2), {"cluster": "tract"}),
    "unclustered": (replace(_MARKET, tract_share=0.2), {}),
    "price_error_ignored": (_RESOLD, {}),
    "price_error": (_RESOLD, {"measurement_error": "price"}),
    "both_errors": (replace(_RESOLD, level_error=1.5), {"measurement_error": "price_and_amenities"}),
    "weak": (replace(_MARKET, pm10_persistence=0.94), {}),
    "spline": (replace(_MARKET, bend=-0.0005), {"spline_terms": 3}),
}


def fit(sales: pd.DataFrame, **settings: Any) -> PriceResult:
    """Fit the model that made the sales."""
    model = RationalExpectations(
        method="rational_expectations",
        amenity="pm10",
        other_amenities=["ozone"],
        controls=["square_feet"],
        fixed_effects=["county"],
        **settings,
    )
    return fit_whole(method.start(model, Terms(0.07, {})), sales)


def experiment(market: DriftingMarket, settings: dict[str, Any], repetitions: int) -> pd.DataFrame:
    """By term: the truth, the estimates' mean and spread, their mean error and their intervals' coverage."""
    own = "average_derivative" if settings.get("spline_terms") else "coefficient"
    kinds = (own, "house_effects:coefficient", "cross_section:coefficient")
    runs = []
    for seed in range(repetitions):
        sales = market.sales(seed)
        later = sales[sales["property_id"].duplicated() & (sales["market"] != sales["market"].shift())]
        slopes = dict(COEFFICIENTS)
        slopes["pm10"] += market.bend * (later["pm10"].mean() - MEAN_LEVELS["pm10"])
        truth = {f"{kind}:{name}": slope for kind in kinds for name, slope in slopes.items()}
        result = fit(sales, **settings)
        warned = any(note.code in _DOUBTS for note in result.notes)
        found = result.estimates.assign(truth=result.estimates["term"].map(truth), warned=warned)
        runs.append(found.dropna(subset="truth"))
    table = pd.concat(runs)
    table["covered"] = table["truth"].between(table["ci_low"], table["ci_high"])
    return table.groupby("term").agg(
        truth=("truth", "mean"),
        mean=("estimate", "mean"),
        spread=("estimate", "std"),
        error=("std_error", "mean"),
        coverage=("covered", "mean"),
        warned=("warned", "mean"),
    )


def main() -> None:
    """Print a table for each case, then the time of one fit at the paper's size."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--repetitions", type=int, default=500)
    arguments = parser.parse_args()
    for name in arguments.cases:
        table = experiment(*CASES[name], arguments.repetitions)
        print(name, table.to_string(float_format="{:.5f}".format), sep="\n", flush=True)
    sales = DriftingMarket(houses=85_000).sales()
    print(f"{len(sales):,} sales: {cpu_seconds(lambda: fit(sales, cluster='tract')):.2f} s a fit")


if __name__ == "__main__":
    main()
