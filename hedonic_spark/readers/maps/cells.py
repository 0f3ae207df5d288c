"""A grid that comes as a table of its cells' centres."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hedonic_spark.errors import InputError
from hedonic_spark.estimators.levels.grids import GridSource, Steps, Window
from hedonic_spark.readers.amenities import periods, wide
from hedonic_spark.readers.amenities.annual import table_levels
from hedonic_spark.readers.expressions import Expr
from hedonic_spark.readers.mapped import names_in
from hedonic_spark.readers.maps.axes import Axis, GridOnAxes
from hedonic_spark.readers.maps.base import Files, MapContents, MapReader, ReadRows, by_year, table_contents
from hedonic_spark.readers.projection import DEGREES, projection, projection_name
from hedonic_spark.readers.row import Reader, Row
from hedonic_spark.study.amenity_base import Crs
from hedonic_spark.study.maps import GridAmenity
from hedonic_spark.study.readings import Annual
from hedonic_spark.study.schema import Study

_OFF_CENTRE = 0.15  # of a cell, for centres that were rounded
_LEAST_FILLED = 0.005


@dataclass(frozen=True)
class CellReader(MapReader):
    """The centres must lie in rows and columns, of which any cell may be absent."""

    amenity: GridAmenity

    @property
    def table(self) -> str:
        return "grid_cells"

    @property
    def crs(self) -> Crs:
        return self.amenity.grid.crs or DEGREES

    def read(self, files: Files, read_rows: ReadRows) -> MapContents:
        rows = self.dated_by_path(files, read_rows(self._reader(), files[self.key]))
        rows = wide.lengthened(rows).dropna(subset="value")
        if self.amenity.grid.no_data is not None:
            rows = rows[rows["value"] != self.amenity.grid.no_data]
        lattice = lattice_of(rows["x"].to_numpy(), rows["y"].to_numpy())
        if lattice is None:
            remedy = "Give their `x` and `y` with its `crs`; or read them as `readings`, with `nearest = 1`."
            raise InputError("has points that are not the centres of a regular grid.", remedy, self.path)
        if self.crs != DEGREES:
            projection(self.crs, f"{self.key}.crs")
        elif rows["y"].abs().max() > 90 or rows["x"].abs().max() > 360:
            raise InputError("has coordinates that are not degrees.", f"State `{self.key}.crs`.", self.path)
        rows["site"] = cell_numbers(lattice, rows)
        if (rows.groupby(["site", "year", "date"], dropna=False)["value"].nunique() > 1).any():
            remedy = "Map `date`, or choose one series with `keep`."
            raise InputError("gives a cell several values for one date.", remedy, self.path)
        annual, notes = table_levels(self.name, Annual(min_coverage=self.amenity.min_coverage), rows, "cell")
        centres = rows.groupby("site")[["x", "y"]].first()
        levels = annual.join(centres, on="site")[["x", "y", "year", "level"]]
        described = [f"{len(centres):,} cell centres, in {projection_name(self.crs)}"]
        return MapContents(*table_contents(levels), described, notes, levels)

    def source(self, files: Files, rows: pd.DataFrame, study: Study | None) -> GridSource:
        lattice = lattice_of(rows["x"].to_numpy(), rows["y"].to_numpy())
        assert lattice is not None
        years = {year: CellGrid(lattice, cells, self.crs) for year, cells in by_year(rows).items()}
        return GridSource(self.amenity, {year: [Steps(grid.opened, (0,))] for year, grid in years.items()})

    def _reader(self) -> Reader:
        named = self.amenity.grid.columns
        assert named is not None

        def rules(row: Row) -> dict[str, Expr]:
            axes = {"x": str(named.x or named.longitude), "y": str(named.y or named.latitude)}
            centre = {ours: row.required(theirs, row.number(theirs)) for ours, theirs in axes.items()}
            return centre | periods.dated_values(row, named.date, named.value)

        return Reader(
            self.key, rules, names_in(named), self.amenity.grid, wide.requiring(named.value, self.key)
        )


Lattice = tuple[np.ndarray, np.ndarray]
"""The centres of all columns, and of all rows."""


def lattice_of(x: np.ndarray, y: np.ndarray) -> Lattice | None:
    """None when the points are not evenly spaced along both axes, or fill next to none of their grid."""
    columns, rows = _even_axis(x), _even_axis(y)
    if columns is None or rows is None or len(x) < _LEAST_FILLED * len(columns) * len(rows):
        return None
    return columns, rows


def cell_numbers(lattice: Lattice, cells: pd.DataFrame) -> np.ndarray:
    """Counted along each row in turn."""
    column, row = (
        Axis(centres).position(cells[name].to_numpy()).astype(np.int64)
        for centres, name in zip(lattice, "xy", strict=True)
    )
    return row * len(lattice[0]) + column


def _even_axis(coordinates: np.ndarray) -> np.ndarray | None:
    distinct = np.unique(coordinates.round(7))
    if len(distinct) < 2:
        return None
    gaps = np.diff(distinct)
    cells = np.r_[0, np.cumsum(np.rint(gaps / gaps[gaps < 1.5 * gaps.min()].mean()))]
    step = (distinct[-1] - distinct[0]) / cells[-1]
    if (
        cells[-1] > len(distinct) / _LEAST_FILLED
        or np.abs(distinct - distinct[0] - step * cells).max() > _OFF_CENTRE * step
    ):
        return None
    return distinct[0] + step * np.arange(cells[-1] + 1)


class CellGrid(GridOnAxes):
    """One year's cells, in memory."""

    def __init__(self, lattice: Lattice, cells: pd.DataFrame, crs: Crs) -> None:
        self.crs = crs
        self.x, self.y = map(Axis, lattice)
        self.shape = (len(lattice[1]), len(lattice[0]))
        self._rows, self._columns = np.divmod(cell_numbers(lattice, cells), self.shape[1])
        self._levels = cells["level"].to_numpy(float)

    def opened(self) -> AbstractContextManager["CellGrid"]:
        return nullcontext(self)

    def read(self, step: int, window: Window) -> np.ndarray:
        rows, columns = self._rows - window[0].start, self._columns - window[1].start
        values = np.full([side.stop - side.start for side in window], np.nan)
        inside = (rows >= 0) & (rows < values.shape[0]) & (columns >= 0) & (columns < values.shape[1])
        values[rows[inside], columns[inside]] = self._levels[inside]
        return values
