"""Where the amenity is high and low, and how it changed."""

from hedonic_spark.report import wording
from hedonic_spark.report.charts.grid_map import grid_map
from hedonic_spark.report.charts.lines import Line, line_chart
from hedonic_spark.report.figures import count, counted, number
from hedonic_spark.report.markup import Blocks, aside, figure, folded, table
from hedonic_spark.report.privacy import least_houses
from hedonic_spark.report.results import Results
from hedonic_spark.study.amenities import Amenity
from hedonic_spark.study.maps import AreaAmenity, EventAmenity, GridAmenity


def exposure(results: Results) -> Blocks:
    for amenity in results.study.amenities:
        yield from _map(results, amenity)
        yield from _years(results, amenity)
        yield from _errors(results, amenity)


def _map(results: Results, amenity: str) -> Blocks:
    cells, name = results.rows("exposure_cells", amenity=amenity), wording.plain(amenity)
    shown = cells.dropna(subset=["level", "latitude", "longitude"])
    least = least_houses(results.study)
    if shown.empty:
        if len(cells):
            yield aside(f"There is no map of {name}: no square of its grid has {least} houses.")
        return
    sites = (
        results.rows("site_levels", amenity=amenity)
        .dropna(subset="latitude")
        .drop_duplicates("site", keep="last")
    )
    chart = grid_map(shown, sites, wording.level_title(results.study, amenity))
    settings = results.study.amenities[amenity]
    years = "with each year's regional rise or fall taken out" if settings.drifts else "in all years"
    caption = f"{_origin(settings)} Each square is the mean over its sales, {years}.".strip()
    if hidden := len(cells) - len(shown):
        caption += (
            f" Squares with fewer than {least} houses are blank ({count(hidden)} of {count(len(cells))})."
        )
    yield figure(f"{wording.capital(name)} where houses sold", chart, caption=caption)


def _origin(amenity: Amenity) -> str:
    """How a house gets its level from a map."""
    if isinstance(amenity, GridAmenity):
        if amenity.radius_km is not None:
            return f"A house has the mean of a grid's cells within {amenity.radius_km:g} km."
        return (
            f"A house has a grid's value {'in its cell' if amenity.sampling == 'cell' else 'at its place'}."
        )
    if isinstance(amenity, AreaAmenity):
        return "A house has the value of its area."
    if isinstance(amenity, EventAmenity):
        when = "the year of sale" if amenity.days is None else f"the {amenity.days:,} days before the sale"
        return f"Events are counted within {amenity.radius_km:g} km of a house, in {when}."
    if amenity.measure == "inside":
        return "A house has 1 inside a zone and 0 outside."
    return ""


def _years(results: Results, amenity: str) -> Blocks:
    rows = results.rows("exposure_years", amenity=amenity).sort_values("year")
    if rows["mean"].count() > 1:
        year, mean, low, high = (rows[name].to_numpy(float) for name in ("year", "mean", "low", "high"))
        line = Line("", year, mean, [(low, high)], dots=True)
        title = wording.level_title(results.study, amenity)
        yield figure(
            f"{wording.capital(wording.plain(amenity))} over time",
            line_chart([line], "Year of sale", title, years=True, zero=not (low < 0).any()),
            caption="The mean over the houses sold each year. The band holds the middle 80% of them.",
        )


def _errors(results: Results, amenity: str) -> Blocks:
    rules = results.rows("exposure_errors", amenity=amenity).sort_values(["rmse", "rule"])
    rows = [
        (f"{row.rule}{' (used)' * row.chosen}", number(row.rmse), number(row.bias), count(row.site_years))
        for row in rules.itertuples()
    ]
    if rows:
        yield folded(
            f"How well {counted(len(rows), 'rule')} predict {wording.plain(amenity)} between sites",
            aside(f"Each site is predicted from the rest. Errors in {wording.unit(results.study, amenity)}."),
            table(["Rule", "Root mean squared error", "Bias", "Site-years"], rows),
        )
