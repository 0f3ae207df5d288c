"""Sizes past which a file is refused. Each is well above any real file's."""

LINE_CHARACTERS = 1_000_000
COLUMNS = 5_000
QUOTED_LINES = 100
"""The most lines that one record may span."""
TITLE_LINES = 60
"""How far down the header may be."""
EXPANSION = 300
"""Unpacked size over packed size, for a file that unpacks past `EXPANSION_FLOOR_BYTES`."""
EXPANSION_FLOOR_BYTES = 50_000_000
ZIP_MEMBERS = 10_000
WORKBOOK_BYTES = 200_000_000
WORKBOOK_UNPACKED_BYTES = 2_000_000_000
BOUNDARY_BYTES = 500_000_000
