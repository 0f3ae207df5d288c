"""The reader of each form of map."""

from hedonic_spark.readers.maps.base import MapReader
from hedonic_spark.study.maps import AreaAmenity, EventAmenity, GridAmenity, MapAmenity, ZoneAmenity


def map_reader(name: str, amenity: MapAmenity) -> MapReader:
    """Each is imported on use, since their libraries are slow to load."""
    if isinstance(amenity, GridAmenity):
        from hedonic_spark.readers.maps.cells import CellReader
        from hedonic_spark.readers.maps.grids import GridReader

        return (GridReader if amenity.grid.columns is None else CellReader)(name, amenity)
    if isinstance(amenity, AreaAmenity):
        from hedonic_spark.readers.maps.areas import AreaReader

        return AreaReader(name, amenity)
    if isinstance(amenity, EventAmenity):
        from hedonic_spark.readers.maps.events import EventReader

        return EventReader(name, amenity)
    from hedonic_spark.readers.maps.zones import ZoneReader

    assert isinstance(amenity, ZoneAmenity)
    return ZoneReader(name, amenity)
