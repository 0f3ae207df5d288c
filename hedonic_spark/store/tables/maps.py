"""Tables that ingest writes for grids, areas, events and zones."""

from hedonic_spark.store.tables.table import SOURCE, Column, Table

_AMENITY = Column("amenity", "string", "The amenity.")

MAP_LAYERS = Table(
    "map_layers",
    "amenity and year that its map holds",
    (
        SOURCE,
        _AMENITY,
        Column("year", "int", "Null for what serves every year."),
        Column("digest", "string", "A hash of what that year's levels come from."),
    ),
    unit="source",
    small=True,
    public=False,
)

AREA_LEVELS = Table(
    "area_levels",
    "amenity, area and year",
    (
        SOURCE,
        _AMENITY,
        Column("area", "string", "The area's id, in capitals and without leading zeros."),
        Column("year", "int", "Null in a table that has no years and serves them all."),
        Column("level", "double", "The area's level in that year."),
    ),
    unit="source",
    small=True,
)

GRID_CELLS = Table(
    "grid_cells",
    "amenity, cell and year of a grid that comes as a table",
    (
        SOURCE,
        _AMENITY,
        Column("x", "double", "The cell's centre: its longitude, or its `x` in the table's `crs`."),
        Column("y", "double", "Its latitude, or its `y`."),
        Column("year", "int", "Null in a table that has no years and serves them all."),
        Column("level", "double", "The cell's level in that year."),
    ),
    unit="source",
)

EVENTS = Table(
    "events",
    "event, such as a crime, that has a date and a place",
    (
        SOURCE,
        _AMENITY,
        Column("date", "date", "1 July where the file gives only the year."),
        Column("latitude", "double", "Degrees north."),
        Column("longitude", "double", "Degrees east."),
        Column("counted", "boolean", "Whether `keep` chose it. The others show the file's dates and area."),
    ),
    unit="source",
)

TABLES = (MAP_LAYERS, AREA_LEVELS, GRID_CELLS, EVENTS)
