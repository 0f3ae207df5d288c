import zipfile

import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import xarray as xr
from scipy.interpolate import RegularGridInterpolator

from hedonic_spark.estimators.levels import grids
from hedonic_spark.readers.maps import rasters
from tests.maps.drawn import close, geotiff, houses, kilometres, levels, notes, refusal, table

CELLS = np.arange(1.0, 13).reshape(3, 4)
TWO = houses((40.95, -99.95), (40.75, -99.65), year=2010)
LATITUDES, LONGITUDES = [40.95, 40.85, 40.75], np.array([-99.95, -99.85, -99.75, -99.65])


def scattered(count, south, west, north, east):
    return houses(*np.random.default_rng(0).uniform((south, west), (north, east), (count, 2)))


def netcdf(path, values, times=None, longitudes=LONGITUDES, time="time", **options):
    axes = (
        {"lat": LATITUDES, "lon": longitudes}
        if times is None
        else {time: times, "lat": LATITUDES, "lon": longitudes}
    )
    xr.DataArray(values, axes, list(axes), name="pm").to_netcdf(path, **options)
    return path


@pytest.mark.parametrize("address", ["{}", "file://{}"])
def test_a_projected_grid_agrees_with_rasterio(tmp_path, monkeypatch, address):
    monkeypatch.setattr(grids, "_TILE", 16)
    values = np.random.default_rng(1).uniform(5, 9, (60, 70)).astype("float32")
    path = geotiff(tmp_path / "a.tif", values, (1.8e6, 2.2e6), 1000, "EPSG:5070")
    frame = scattered(300, 40.2, -74.6, 41, -73.4)
    x, y = pyproj.Transformer.from_crs(4326, 5070, always_xy=True).transform(
        frame["longitude"], frame["latitude"]
    )
    with rasterio.open(path) as file:
        expected = [
            each.astype(float).filled(np.nan)[0] for each in file.sample(zip(x, y, strict=True), masked=True)
        ]
    assert 30 < np.isnan(expected).sum() < 270
    assert levels(frame, grid={"path": address.format(path)}) == close(*expected)


def test_scale_offset_and_no_data(tmp_path):
    stored = np.array([[10, -1, 0, 77]], "int16")
    path = geotiff(tmp_path / "a.tif", stored, nodata=-1, scale=(0.5, 2))
    frame = houses(*((40.95, east) for east in LONGITUDES))
    assert levels(frame, grid={"path": path, "no_data": 77}) == close(7, None, 2, None)
    assert notes(frame, grid={"path": path})["no_level"].count == 1


def test_bilinear_agrees_with_scipy_and_skips_no_data(tmp_path):
    values = np.random.default_rng(2).uniform(1, 2, (3, 4))
    frame = scattered(50, 40.75, -99.95, 40.95, -99.65)
    expected = RegularGridInterpolator((LATITUDES, LONGITUDES), values)(frame.to_numpy())
    for path in (geotiff(tmp_path / "a.tif", values), netcdf(tmp_path / "a.nc", values)):
        assert levels(frame, grid={"path": path}, sampling="bilinear") == close(*expected)
    holed = geotiff(tmp_path / "b.tif", [[4.0, -9999.0]])
    assert levels(
        houses((40.99, -99.91), (40.99, -99.89)), grid={"path": holed}, sampling="bilinear"
    ) == close(4, None)


def test_the_mean_within_a_radius_is_that_of_the_centres_in_it(tmp_path, monkeypatch):
    monkeypatch.setattr(grids, "_TILE", 16)
    values = np.random.default_rng(3).uniform(5, 9, (40, 40))
    values[::3, ::2] = np.nan
    path = geotiff(tmp_path / "a.tif", values, cell=0.01)
    north, east = np.meshgrid(40.995 - np.arange(40) / 100, -99.995 + np.arange(40) / 100, indexing="ij")
    frame = scattered(40, 40.6, -100, 41, -99.6)
    expected = [np.nanmean(values[kilometres(*house, north, east) <= 4]) for house in frame.to_numpy()]
    assert levels(frame, grid={"path": path}, radius_km=4) == close(*expected)
    assert "spans over 500 cells" in refusal(frame, grid={"path": path}, radius_km=900)


def test_a_file_a_year_and_a_window(tmp_path):
    for year in (2009, 2010):
        geotiff(tmp_path / f"pm_{year}01-{year}12.tif", CELLS * (year - 2008))
    grid = {"path": tmp_path / "pm_{year}01-{year}12.tif"}
    assert levels(TWO.assign(year=[2009, 2010]), grid=grid) == [1, 24]
    assert levels(TWO, grid=grid, window=2) == [1.5, 18]
    assert levels(TWO.assign(year=1990), grid=grid, year=2009) == [1, 12]
    assert "has no amenity for 2008" in refusal(TWO, grid=grid, window=3)
    assert "their years cannot be told" in refusal(TWO, grid={"path": tmp_path / "pm_*.tif"})
    assert "lacks a `date` or `year`" in refusal(TWO.drop(columns="year"), grid=grid)


def test_a_file_a_month_in_a_zip(tmp_path):
    for month in range(1, 13):
        with zipfile.ZipFile(tmp_path / f"pm10{month:02}.zip", "w") as archive:
            archive.write(geotiff(tmp_path / "one.tif", CELLS * month), "pm.tif")
    assert levels(TWO, grid={"path": tmp_path / "pm{yy}{month}.zip"}) == [6.5, 78]
    assert "holds the same time of 2010" in refusal(TWO, grid={"path": tmp_path / "pm{yy}??.zip"})


def test_months_are_averaged_and_a_part_year_is_named(tmp_path):
    times = pd.date_range("2009-01-01", "2011-03-01", freq="MS")
    values = CELLS * np.arange(len(times))[:, None, None]
    values[12:18, 2, 3] = np.nan
    packing = {"pm": {"dtype": "int16", "scale_factor": 0.5, "add_offset": 10, "_FillValue": -5}}
    grid = {"path": netcdf(tmp_path / "a.nc", values, times, LONGITUDES + 360, encoding=packing)}
    assert levels(TWO, grid=grid) == close(17.5, None)
    assert levels(TWO, grid=grid, min_coverage=0.5) == close(17.5, 12 * 20.5)
    assert "2011 is a part year" in notes(TWO, grid=grid)["part_year"].message
    assert "for 2011" in refusal(TWO.assign(year=2011), grid=grid)


@pytest.mark.parametrize(
    ("name", "times"),
    [
        ("year", [2009, 2010]),
        ("time", [200907, 201007]),
        ("time", [2009.5, 2010.5]),
        ("date", ["2009-12-31", "2010-12-31"]),
        ("time", xr.date_range("2009-01-01", periods=2, freq="YS", calendar="noleap")),
    ],
)
def test_time_axes(tmp_path, name, times):
    path = netcdf(tmp_path / "a.nc", [CELLS, 2 * CELLS], times, time=name)
    assert levels(TWO.assign(year=[2009, 2010]), grid={"path": path}) == [1, 24]
    assert not notes(TWO, grid={"path": path})


def test_a_projected_netcdf_in_km_with_its_axes_turned(tmp_path):
    x, y = pyproj.Transformer.from_crs(4326, 5070, always_xy=True).transform(-99.95, 40.95)
    axes = {
        "x": ("x", x / 1000 + np.arange(-2, 1), {"units": "km"}),
        "y": ("y", y / 1000 + np.arange(-1, 3), {"units": "km"}),
    }
    data = xr.Dataset({"pm": (("x", "y"), CELLS, {"units": "ppm"})}, axes)
    data.to_netcdf(tmp_path / "bare.nc")
    assert "names no projection" in refusal(TWO, grid={"path": tmp_path / "bare.nc"})
    data.assign(crs=((), 0, pyproj.CRS(5070).to_cf())).to_netcdf(tmp_path / "a.nc")
    assert levels(TWO, grid={"path": tmp_path / "a.nc"}, unit="ppb") == close(10_000, None)


def test_several_bands_or_variables_must_be_named(tmp_path):
    path = geotiff(tmp_path / "a.tif", [CELLS, 2 * CELLS], names=["pm2009", "pm2010"])
    assert "to one of: 1 (pm2009), 2 (pm2010)" in refusal(TWO, grid={"path": path})
    for band in (2, "pm2010", "pm{year}"):
        assert levels(TWO, grid={"path": path, "band": band}) == [2, 24]
    plane = ("lat", "lon")
    xr.Dataset(
        {"pm": (plane, CELLS), "error": (plane, -CELLS)}, {"lat": LATITUDES, "lon": LONGITUDES}
    ).to_netcdf(tmp_path / "a.nc")
    assert "to one of: pm, error" in refusal(TWO, grid={"path": tmp_path / "a.nc"})
    assert levels(TWO, grid={"path": tmp_path / "a.nc", "variable": "error"}) == [-1, -12]
    heights = netcdf(tmp_path / "b.nc", [CELLS, CELLS], [1850, 2000], time="height")
    assert "not one axis of dates or years" in refusal(TWO, grid={"path": heights})


def test_bad_grids_are_refused(tmp_path, monkeypatch):
    bare = geotiff(tmp_path / "bare.tif", CELLS, crs=None)
    assert "names no projection" in refusal(TWO, grid={"path": bare})
    assert levels(TWO, grid={"path": bare, "crs": 4326}) == [1, 12]
    assert "not a known projection" in refusal(TWO, grid={"path": bare, "crs": "Mars"})
    assert "gives no sale a level" in refusal(TWO, grid={"path": bare, "crs": 2263})
    assert "corners are not" in refusal(
        TWO, grid={"path": geotiff(tmp_path / "feet.tif", CELLS, (9e5, 2e5), 100)}
    )
    assert "neither GeoTIFF nor NetCDF" in refusal(TWO, grid={"path": table(tmp_path / "a.tif", "a,b")})
    for whole in (bare, netcdf(tmp_path / "a.nc", CELLS)):
        (tmp_path / "cut").write_bytes(whole.read_bytes()[:-60])
        assert "damaged" in refusal(TWO, grid={"path": tmp_path / "cut", "crs": 4326})
    assert "`power`, which does not go with `grid`" in refusal(TWO, grid={"path": bare}, power=2)
    monkeypatch.setattr(rasters, "MOST_CELLS", 11)
    assert "over the limit of 11" in refusal(TWO, grid={"path": bare})


def test_a_table_of_centres_is_a_grid(tmp_path):
    lines = [
        f"{north},{east},{CELLS[row, column]},{CELLS[row, column] * 2}"
        for row, north in enumerate(LATITUDES)
        for column, east in enumerate(LONGITUDES)
        if column != 1
    ]
    columns = {"latitude": "lat", "longitude": "lon", "value": "pm{yy}"}
    grid = {"path": table(tmp_path / "a.csv", "lat,lon,pm09,pm10", *lines), "columns": columns}
    frame = houses((40.99, -99.99), (40.71, -99.61), (40.85, -99.85), (40.69, -99.61), year=2010)
    assert levels(frame, grid=grid) == close(2, 24, None, None)
    table(tmp_path / "a.csv", "lat,lon,pm09,pm10", *lines, lines[0] + "5")
    assert "several values" in refusal(frame, grid=grid)
    table(
        tmp_path / "a.csv",
        "lat,lon,pm10",
        *(f"{north},{east},1" for north, east in scattered(40, 40, -100, 41, -99).to_numpy()),
    )
    assert "not the centres of a regular grid" in refusal(frame, grid=grid)
