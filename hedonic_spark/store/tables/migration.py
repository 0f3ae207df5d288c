"""Tables of the migration model."""

from hedonic_spark.store.tables.table import REGION, SOURCE, Column, Table

_PLACE = Column("place", "string", "The place.")
_PERIOD = Column("period", "int", "The calendar year.")
_PLACE_REGION = Column("place_region", "string", "The place's group of places, such as a census division.")
_AGE = Column("age", "double", "Years.")
_INCOME = Column("income", "double", "Dollars a year, as recorded.")
_GROUP = Column("group", "string", "The demographic group, if the study maps one.")
_PERSON = (
    Column("person", "string", "The person."),
    _PERIOD,
    _PLACE,
    _AGE,
    Column("birthplace", "string", "The place of birth."),
    Column("score", "double", "The test score."),
    _GROUP,
)
_FITTED = (
    REGION,
    Column("model", "string", "`dynamic`, `static` or `no_birth_ties`."),
    Column("market", "string", "The demographic group; null when there are none."),
)
_COUNTERFACTUAL = Column("counterfactual", "string", "Its NAME in the study, or `baseline` for no change.")
_FORMULA_INTERVAL = (
    Column("ci_low", "double", "The lower end of the 95% interval, from draws of the parameters."),
    Column("ci_high", "double", "Its upper end."),
)

PEOPLE = Table("migration_people", "record of the panel, typed", (SOURCE, *_PERSON, _INCOME), unit="source")

PLACES = Table(
    "migration_places",
    "place and period",
    (
        SOURCE,
        _PLACE,
        _PERIOD,
        _PLACE_REGION,
        Column("latitude", "double", "Degrees north."),
        Column("longitude", "double", "Degrees east."),
        Column(
            "attributes", "map<string,double>", "The attributes, and the parts of `crime` and `house_price`."
        ),
    ),
    unit="source",
    small=True,
)

WAGES = Table(
    "migration_wages",
    "record of the wage survey, typed",
    (
        SOURCE,
        _PERIOD,
        _PLACE,
        _AGE,
        _INCOME,
        _GROUP,
        Column("respondents", "double", "How many it averages."),
    ),
    unit="source",
)

PANEL = Table(
    "migration_panel",
    "record of the panel, used or not",
    (
        REGION,
        *_PERSON,
        Column("income", "double", "Dollars a year; base-year dollars if the study has `[cpi]`."),
        Column("dropped", "string", "Why the row is not used; null if it is."),
    ),
)

PLACE_EFFECTS = Table(
    "migration_place_effects",
    "model, group and place",
    (
        *_FITTED,
        _PLACE,
        _PLACE_REGION,
        Column("effect", "double", "The place's fixed flow of utility, less the mean of the places."),
        Column("std_error", "double", "From the formula, with doubt about the forecasts."),
        Column("dollars", "double", "The effect, in dollars a year."),
    ),
    small=True,
)

FLOWS = Table(
    "migration_flows",
    "counterfactual, group and pair of places with any simulated move",
    (
        *_FITTED,
        _COUNTERFACTUAL,
        Column("origin", "string", "The place left."),
        Column("destination", "string", "The place chosen."),
        Column("origin_region", "string", "The origin's `place_region`."),
        Column("destination_region", "string", "The destination's."),
        Column("moves", "double", "Expected moves of the panel's people over their spells."),
        *_FORMULA_INTERVAL,
    ),
    small=True,
)

OUTCOMES = Table(
    "migration_outcomes",
    "counterfactual, group and statistic",
    (
        *_FITTED,
        _COUNTERFACTUAL,
        Column(
            "statistic",
            "string",
            "`move_rate`, `match_mean`, `match_sd`, `income_mean`; by place `resident_share`, `net_moves`.",
        ),
        Column("place", "string", "Null for a statistic of all places."),
        _PLACE_REGION,
        Column("estimate", "double", "Over the periods after each person's first."),
        *_FORMULA_INTERVAL,
        Column("change", "double", "The estimate less that of `baseline`."),
        Column("change_low", "double", "The lower end of the change's 95% interval."),
        Column("change_high", "double", "Its upper end."),
    ),
    small=True,
)

TABLES = (PEOPLE, PLACES, WAGES, PANEL, PLACE_EFFECTS, FLOWS, OUTCOMES)
