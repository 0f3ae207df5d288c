"""Tables that ingest writes."""

from hedonic_spark.store.tables.table import REGION, SALE_ID, SOURCE, STAGE, Column, Table

SALES = Table(
    "sales",
    "sale record, typed. It holds people's names",
    (
        SOURCE,
        REGION,
        SALE_ID,
        Column("property_id", "string", "The house; an all-digit id loses its leading zeros."),
        Column("date", "date", "The date of sale."),
        Column("year", "int", "The year of `date`."),
        Column("price", "double", "Dollars as recorded."),
        Column("latitude", "double", "Degrees north."),
        Column("longitude", "double", "Degrees east."),
        Column("county", "string", "Five digits where known, else as written."),
        Column("tract", "string", "Eleven digits."),
        Column("year_built", "int", "The year the house was built."),
        Column("buyer", "string", "As recorded; separate name columns are joined as `LAST, FIRST`."),
        Column("second_buyer", "string", "Likewise."),
        Column("seller", "string", "As recorded."),
        Column("lender", "string", "As recorded."),
        Column("loan_amount", "double", "Dollars."),
        Column("second_loan_amount", "double", "Dollars."),
        Column("document", "string", "The deed's number, where `deed` is mapped."),
        Column("multi_parcel", "boolean", "Whether the deed covers several parcels."),
        Column("attributes", "map<string,string>", "The study's `attributes`, with numbers in plain form."),
    ),
    unit="source",
)

MORTGAGES = Table(
    "mortgages",
    "HMDA record, typed",
    (
        SOURCE,
        Column("mortgage_id", "string", "Unique, and stable from run to run."),
        Column("year", "int", "The year of action."),
        Column("county", "string", "Five digits."),
        Column("tract", "string", "Eleven digits."),
        Column("lender_id", "string", "The LEI, or before 2018 `AGENCY-RESPONDENT`."),
        Column("action", "int", "HMDA's code; 1 is originated."),
        Column("purpose", "int", "HMDA's code; 1 is home purchase."),
        Column("lien", "int", "1 first, 2 junior, 3 unsecured, 4 a bought loan; null before 2004."),
        Column("occupancy", "int", "HMDA's code; 1 is the owner's main home."),
        Column("loan_amount", "double", "Dollars as reported."),
        Column("property_value", "double", "Dollars as reported; from 2018."),
        Column("income", "double", "Dollars as reported."),
        Column(
            "race", "string", "white, black, asian, hispanic, native, pacific or other; null if not given."
        ),
        Column("ethnicity", "string", "hispanic or not_hispanic; null if not given."),
        Column("sex", "string", "male or female; null if not given."),
    ),
    unit="source",
)

LENDERS = Table(
    "lenders",
    "name of a lender",
    (
        SOURCE,
        Column("lender_id", "string", "As in `mortgages`."),
        Column("year", "int", "The year of the name, where the file gives one."),
        Column("name", "string", "As written."),
        Column("is_parent", "boolean", "Whether it is the parent's name."),
    ),
    unit="source",
)

CPI = Table(
    "cpi",
    "year",
    (
        SOURCE,
        Column("year", "int", "The calendar year."),
        Column("cpi", "double", "The mean of its months."),
        Column("months", "int", "How many months it has."),
    ),
    unit="source",
    small=True,
)

SITE_LEVELS = Table(
    "site_levels",
    "amenity, site and year",
    (
        SOURCE,
        Column("amenity", "string", "The amenity."),
        Column("site", "string", "The monitor site, beat or city."),
        Column("year", "int", "Null for sites that have no readings and serve every year."),
        Column("level", "double", "The site's level in that year."),
        Column("latitude", "double", "Degrees north."),
        Column("longitude", "double", "Degrees east."),
    ),
    unit="source",
    small=True,
)

CHOICES = Table(
    "choices",
    "purchase in a `[choices]` file",
    (
        SOURCE,
        REGION,
        Column("position", "bigint", "Orders a household's purchases when `year` does not."),
        Column("household_id", "string", "The household."),
        Column("market", "string", "The market."),
        Column("year", "int", "The year of purchase, if given."),
        Column("level", "double", "The level bought."),
        Column("gradient", "double", "The implicit price."),
        Column("curvature", "double", "d(gradient)/d(level)."),
        Column("attributes", "map<string,string>", "The study's `attributes`, with numbers in plain form."),
    ),
    unit="source",
)

_FILE = Column("file", "string", "The file's name below the fixed part of its glob.")

READINGS = Table(
    "readings",
    "reading of an amenity, typed",
    (
        SOURCE,
        Column("amenity", "string", "The amenity."),
        Column("site", "string", "The monitor site, beat or city."),
        Column("instrument", "string", "Tells apart instruments at one site."),
        Column("date", "date", "Null for a reading of a whole year."),
        Column("year", "int", "The year of the reading."),
        Column("value", "double", "Null for a blank, which is not zero."),
        Column("latitude", "double", "Degrees north, where the file gives it."),
        Column("longitude", "double", "Degrees east, where the file gives it."),
    ),
    unit="source",
)

CROSSWALK = Table(
    "crosswalk",
    "pair of overlapping tracts",
    (
        SOURCE,
        Column("from_tract", "string", "Eleven digits, as the deeds give them."),
        Column("to_tract", "string", "Eleven digits, as the loans give them."),
    ),
    unit="source",
)

NEW_LEVELS = Table(
    "new_levels",
    "policy and property or household in its file of levels",
    (
        SOURCE,
        Column("policy", "string", "The NAME of the study's `[policies.NAME]`."),
        Column("key", "string", "The `property_id`, or with `[choices]` the `household_id`."),
        Column("level", "double", "The level under the policy."),
    ),
    unit="source",
)

REJECTS = Table(
    "rejects",
    "record that cannot be read. It holds no names",
    (
        SOURCE,
        _FILE,
        Column("line", "bigint", "The line or row, from 1; null in a Delta table or a Parquet folder."),
        Column("record", "string", "The row's own id, where it has one."),
        Column("column", "string", "The column at fault; null when it is the whole row."),
        Column("reason", "string", "What is wrong."),
        Column("value", "string", "The start of the value, with each letter replaced by x."),
    ),
    unit="source",
)

MOST_LISTED = 1_000

SUSPECT_ROWS = Table(
    "suspect_rows",
    f"row behind a warning on values: the worst {MOST_LISTED:,} for each region or source, reason and column",
    (
        REGION,
        STAGE,
        SOURCE,
        Column("reason", "string", "The warning's code, such as `extreme_values`."),
        Column("column", "string", "The column or amenity at fault."),
        Column("value", "double", "Its value. A price is in base-year dollars."),
        Column("low", "double", "The least value that would pass."),
        Column("high", "double", "The greatest value that would pass."),
        Column("sale_id", "string", "The sale, where the row is one."),
        _FILE,
        Column("line", "bigint", "The line or row in that file, from 1."),
        Column("site", "string", "The site, where the row is a reading or a site's level."),
        Column("year", "int", "The row's year."),
    ),
    small=True,
)

FILES = Table(
    "files",
    "input file",
    (
        SOURCE,
        _FILE,
        Column("section", "string", "The part of the study that names it."),
        Column("layout", "string", "What it was recognised as."),
        Column(
            "lines",
            "bigint",
            "Records read, apart from titles, headers and blanks: the sum of the next three.",
        ),
        Column("kept", "bigint", "Records that became rows."),
        Column("filtered", "bigint", "Records left out by a filter, as footnotes, or by a newer edition."),
        Column("rejected", "bigint", "Records in `rejects`."),
        Column("first_year", "int", "The first year of its rows."),
        Column("last_year", "int", "The last year of its rows."),
    ),
    unit="source",
    small=True,
)

TABLES = (
    *(SALES, MORTGAGES, LENDERS, CPI, READINGS, SITE_LEVELS),
    *(CHOICES, CROSSWALK, NEW_LEVELS, REJECTS, SUSPECT_ROWS, FILES),
)
