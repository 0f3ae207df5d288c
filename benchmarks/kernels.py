"""The fast kernel against direct sums and its peers, at the papers' sizes. Run one case a process."""

import argparse
import subprocess
import tempfile
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from hedonic_udfs.jit import kernel

from benchmarks.measure import cpu_seconds, peak_mb
from hedonic_spark.estimators.prices.kernel import direct, repeat_sales
from hedonic_spark.estimators.prices.kernel.design import design_for
from hedonic_spark.estimators.prices.methods import fit_prices
from hedonic_spark.estimators.prices.protocol import PriceMethod, PriceResult, Terms, fit_whole
from hedonic_spark.study.kernel_prices import KernelModel, RepeatSalesKernel, Robinson

TERMS = Terms(0.05, {"level": "bad"})
CONTROLS = [f"control{k}" for k in range(6)]
SAMPLED_POINTS = 300

_KERNSMOOTH = """
data <- matrix(readBin("{path}", "double", 2 * {rows}), ncol = 2); x <- data[, 1]; y <- data[, 2]
fit <- function() approx(KernSmooth::locpoly(x, y, drv = 1, degree = 2, bandwidth = {width}), xout = x)$y
grid <- function() KernSmooth::locpoly(x, y, drv = 1, degree = 2, bandwidth = {width})
best <- function(f) min(replicate(5, sum(system.time(for (k in 1:50) f())[1:2]))) / 50
cat(best(grid), best(fit), fit()[1:{points}])
"""


def made_sales(times: np.ndarray, years: int, tracts: int = 0) -> pd.DataFrame:
    """House k sells `times[k]` times, in distinct years. With `tracts` come controls too."""
    random = np.random.default_rng(0)
    house = np.repeat(np.arange(len(times)), times.astype(int))
    gaps = random.integers(1, max(years // 3, 1) + 1, len(house))
    year = (np.cumsum(gaps) + random.integers(years, size=len(times))[house]) % years
    order = random.permutation(len(house))
    house, year = house[order], year[order]
    tract = random.integers(max(tracts, 1), size=len(times))[house]
    level = 10 + random.gamma(6, 2, tracts or len(times))[tract if tracts else house]
    level += random.normal(0, 1.5, len(house)) - 0.2 * year
    sales = pd.DataFrame(
        {
            "property_id": [f"{k:010d}" for k in house],
            "year": 1990 + year,
            "market": np.array([str(1990 + k) for k in range(years)], dtype=object)[year],
            "level": level,
            "real_price": 4e5 * np.exp(-level / 20)
            + 1e4 * (np.sin(tract) + year + random.normal(0, 3, len(house))),
        }
    )
    if tracts:
        sales["tract"] = np.array([f"{k:011d}" for k in range(tracts)], dtype=object)[tract]
        sales[CONTROLS] = random.normal(5, 1, (len(house), len(CONTROLS)))
        sales["real_price"] += 1e4 * sales[CONTROLS].sum(axis=1)
    return sales


@kernel
def direct_pairs(first: np.ndarray, second: np.ndarray, change: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The local linear first difference, with one exponential a pair. Variables are in bandwidths."""
    gradients = np.empty(len(points))
    for p in range(len(points)):
        level, year = points[p]
        ll = ly = yy = lp = yp = 0.0
        for k in range(len(change)):
            a, b, c, d = first[k, 0] - level, first[k, 1] - year, second[k, 0] - level, second[k, 1] - year
            weight, up, on = np.exp(-0.5 * (a * a + b * b + c * c + d * d)), c - a, d - b
            ll, ly, yy = ll + weight * up * up, ly + weight * up * on, yy + weight * on * on
            lp, yp = lp + weight * up * change[k], yp + weight * on * change[k]
        gradients[p] = (yy * lp - ly * yp) / (ll * yy - ly * ly)
    return gradients


@kernel
def direct_sums(level: np.ndarray, columns: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The sums of a local quadratic of each column on the level, in bandwidths."""
    sums = np.zeros((len(points), 3, columns.shape[1] + 2))
    for p in range(len(points)):
        s0 = s1 = s2 = s3 = s4 = 0.0
        for k in range(len(level)):
            gap = level[k] - points[p]
            w0 = np.exp(-0.5 * gap * gap)
            w1, w2 = w0 * gap, w0 * gap * gap
            s0, s1, s2, s3, s4 = s0 + w0, s1 + w1, s2 + w2, s3 + w2 * gap, s4 + w2 * gap * gap
            for c in range(columns.shape[1]):
                sums[p, 0, c] += w0 * columns[k, c]
                sums[p, 1, c] += w1 * columns[k, c]
                sums[p, 2, c] += w2 * columns[k, c]
        sums[p, 0, -2], sums[p, 1, -2], sums[p, 2, -2], sums[p, 0, -1], sums[p, 1, -1] = s0, s1, s2, s3, s4
    return sums


def _timed(model: KernelModel, sales: pd.DataFrame, label: str, repeats: int = 3) -> float:
    def fit() -> PriceResult:
        return fit_prices(sales, model, TERMS)

    tracemalloc.start()
    fit()
    held = tracemalloc.get_traced_memory()[1] / 2**20
    tracemalloc.stop()
    seconds = cpu_seconds(fit, repeats)
    print(f"{label}: {seconds:.3f} s, {held:.0f} MB of arrays, process peak so far {peak_mb():.0f} MB")
    return seconds


def _time_draws(
    method: PriceMethod, model: KernelModel, sales: pd.DataFrame, draws: int, points: int
) -> None:
    replicator = method.replicator(sales, model, TERMS, fit_whole(method.start(model, TERMS), sales).tuning)
    house = pd.factorize(sales["property_id"])[0]
    weights = np.random.default_rng(0).poisson(1, (draws, house.max() + 1)).astype(np.uint8)[:, house]
    seconds = cpu_seconds(lambda: sum(1 for _ in replicator.draws(weights, np.arange(points))), 1) / draws
    print(f"  a draw, in a batch of {draws}: {seconds:.3f} s, process peak so far {peak_mb():.0f} MB")


def _panel() -> pd.DataFrame:
    return made_sales(np.repeat([2, 3], [101_670, 24_557]), 13)


def pairs() -> None:
    sales, widths = _panel(), {"level": 4.01, "year": 3.35}
    model = RepeatSalesKernel(method="first_difference", amenity="level", degree=1, bandwidth=widths)
    print(f"imports and the frame: {peak_mb():.0f} MB")
    fit_whole(repeat_sales.start(model, TERMS), sales)
    print(f"after one fit: {peak_mb():.0f} MB")
    seconds = _timed(model, sales, f"{len(sales):,} sales, local linear at (4.01, 3.35)")
    fast = fit_whole(repeat_sales.start(model, TERMS), sales).gradients["gradient"][:SAMPLED_POINTS]

    units = sales[list(widths)].std() * pd.Series(widths)
    ordered = sales.sort_values(["property_id", "year"])
    later = np.flatnonzero(ordered["property_id"].duplicated())
    values, price = (ordered[list(widths)] / units).to_numpy(), ordered["real_price"].to_numpy()
    points = (sales[list(widths)] / units).to_numpy()[:SAMPLED_POINTS]
    arguments = (values[later - 1], values[later], price[later] - price[later - 1], points)
    error = np.abs(fast / (TERMS.rent_rate * direct_pairs(*arguments) / units["level"]) - 1).max()
    slow = cpu_seconds(lambda: direct_pairs(*arguments)) * len(sales) / SAMPLED_POINTS
    print(f"direct, {len(later):,} pairs: {slow:.0f} s, {slow / seconds:,.0f} times; error {error:.0e}")
    coded = sales.assign(property_id=pd.factorize(sales["property_id"])[0])
    seconds = _timed(model, coded, "with whole numbers for ids")
    print(f"  {slow / seconds:,.0f} times")
    _time_draws(repeat_sales, model, sales, 50, 12_000)


def quadratic() -> None:
    sales = _panel()
    for method in ("first_difference", "within"):
        model = RepeatSalesKernel(method=method, amenity="level", bandwidth={"level": 2, "year": 0.5})
        seconds = _timed(model, sales, f"{method}, local quadratic at (2, 0.5)")
        _time_draws(repeat_sales, model, sales, 50, 12_000)
        searched = _timed(RepeatSalesKernel(method=method, amenity="level"), sales, "  searched", 1)
        print(f"  cross-validation costs {searched / seconds:.1f} fits")


def two_amenities() -> None:
    """Each model with a second amenity in its kernel, against the same model without."""
    random = np.random.default_rng(1)
    panel, markets = _panel(), made_sales(np.ones(277_011), 7, tracts=789)
    for sales in (panel, markets):
        sales["second"] = random.normal(size=len(sales))
    models: list[tuple[KernelModel, pd.DataFrame]] = [
        (RepeatSalesKernel(method=method, amenity="level", bandwidth={"level": width, "year": 0.5}), panel)
        for method, width in [("first_difference", 2), ("within", 2), ("first_difference", 1)]
    ]
    linear = {"controls": CONTROLS, "fixed_effects": ["tract"]}
    models.append(
        (Robinson(method="robinson", amenity="level", bandwidth={"level": 2.15}, **linear), markets)
    )
    compiling = Robinson(method="robinson", amenity="level", second_amenity="second", bandwidth={"level": 2})
    fit_prices(markets[:2000], compiling, TERMS)
    for one, sales in models:
        two = one.model_copy(update={"second_amenity": "second"})
        alone = cpu_seconds(partial(fit_prices, sales, one, TERMS), 2)
        both = cpu_seconds(partial(fit_prices, sales, two, TERMS), 1)
        method = one.model_dump()["method"]
        print(
            f"{method} at {one.bandwidth.level}: {alone:.2f} s, {both:.2f} s, {both / alone:.1f} times",
            flush=True,
        )


def accuracy() -> None:
    sales = made_sales(np.repeat([2, 3], [8000, 2000]), 13)
    for method, degree in [("first_difference", 1), ("first_difference", 2), ("within", 2)]:
        for width in (0.1, 0.3, 1, 10):
            widths = {"level": width, "year": max(width, 0.5)}
            model = RepeatSalesKernel(method=method, amenity="level", degree=degree, bandwidth=widths)
            fast = fit_whole(repeat_sales.start(model, TERMS), sales).gradients["gradient"].dropna()
            given = sales.loc[fast.index].sort_values("level")
            at = pd.concat([given[:30], given[::500], given[-60:]])
            slow = direct.repeat_sales_gradients(sales, at, model, list(widths.values()), TERMS.rent_rate)
            error, missing = np.abs(fast[at.index] / slow[:, 0] - 1).max(), 1 - len(fast) / len(sales)
            print(f"{method}, degree {degree}, bandwidth {width}: error {error:.0e}, {missing:.1%} null")


def peers() -> None:
    from statsmodels.nonparametric.kernel_regression import KernelReg

    from hedonic_spark.estimators.prices.kernel.partial_linear import Smoother

    sales, width = made_sales(np.ones(50_000), 1), 0.5
    level, price = (sales["level"] / sales["level"].std()).to_numpy(), sales["real_price"].to_numpy()

    def fit() -> np.ndarray:
        surface = Smoother(level[:, None], design_for(1, 2, False), np.array([width])).surface(
            price, np.ones(len(level))
        )
        return surface.slopes(level[:, None], np.zeros(len(level), dtype=np.int64)).gradient[:, 0]

    near = level[:SAMPLED_POINTS]
    exact = np.array(
        [np.polyfit(level - z, price, 2, w=np.exp(-(((level - z) / width) ** 2) / 4))[1] for z in near]
    )
    error, seconds = np.abs(fit()[: len(near)] / exact - 1).max(), cpu_seconds(fit, 100)
    print(f"local quadratic at 50,000 points: {1000 * seconds:.2f} ms, error {error:.0e}")
    with tempfile.TemporaryDirectory() as folder:
        np.concatenate([level, price]).tofile(path := Path(folder, "data"))
        script = _KERNSMOOTH.format(path=path, rows=len(level), width=width, points=len(near))
        said = subprocess.run(["Rscript", "-e", script], capture_output=True, text=True, check=True).stdout
    grid, whole, *slopes = map(float, said.split())
    error = np.abs(slopes / exact - 1).max()
    print(f"KernSmooth: {1000 * grid:.2f} ms on a grid, {1000 * whole:.2f} ms at points, error {error:.0e}")
    warnings.simplefilter("ignore", FutureWarning)
    peer = KernelReg(price, level, "c", bw=[width])
    slow = cpu_seconds(lambda: peer.fit(near)) * len(level) / len(near)
    print(f"KernelReg (local linear): {slow:.0f} s, {slow / seconds:,.0f} times")


def partially_linear() -> None:
    from hedonic_spark.estimators.prices.kernel import robinson  # here, to keep it out of other cases' memory

    sales = made_sales(np.ones(350_000), 7, tracts=789)
    keys = {"method": "robinson", "amenity": "level", "controls": CONTROLS, "squares": CONTROLS}
    model = Robinson(**keys, fixed_effects=["tract"], bandwidth={"level": 2.15})
    fit_whole(robinson.start(model, TERMS), sales[:20_000])
    seconds = _timed(model, sales, "350,000 sales, 7 markets, 789 tracts, 12 controls")

    # A lower bound: the price and controls, then the price again, with the dummies taken as free.
    market = sales[sales["market"] == "1990"]
    level = (market["level"] / (2.15 * market["level"].std())).to_numpy()
    columns = np.ascontiguousarray(np.hstack([market[["real_price", *CONTROLS]], market[CONTROLS] ** 2]))
    passes = (columns, columns[:, :1].copy())
    slow = cpu_seconds(lambda: [direct_sums(level, each, level[:SAMPLED_POINTS]) for each in passes])
    slow *= len(sales) / SAMPLED_POINTS
    print(f"direct: {slow:.0f} s, {slow / seconds:,.0f} times")
    _time_draws(robinson, model, sales, 5, 205_000)
    searched = _timed(Robinson(**keys, fixed_effects=["tract"]), sales, "  searched", 1)
    print(f"  cross-validation costs {searched / seconds:.1f} fits")


CASES: dict[str, Callable[[], None]] = {
    case.__name__: case for case in (pairs, quadratic, peers, partially_linear, accuracy, two_amenities)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", choices=CASES)
    CASES[parser.parse_args().case]()
