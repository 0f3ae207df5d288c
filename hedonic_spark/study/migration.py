"""Settings of the migration model."""

from collections.abc import Iterable
from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeInt, PositiveInt, model_validator

from hedonic_spark.study.base import Positive, Section
from hedonic_spark.study.sources import MappedSource, Parts, ScreenedSource

CRIME_COLUMNS = ("violent_crimes", "property_crimes", "crime_population")
HOUSE_PRICE_COLUMNS = ("house_price_index", "house_price_level")
SWITCHES = ("amenities", "place_effects", "birth_ties")
_MOST_PLACES_SOLVED = 40
_TAKEN = (
    *("place", "period", "latitude", "longitude", "region", "income", "birthplace", "birth_region"),
    *CRIME_COLUMNS,
    *HOUSE_PRICE_COLUMNS,
    *SWITCHES,
)


class EarnerColumns(Section):
    """Our names, mapped to the names in a file of incomes."""

    period: str
    """The calendar year."""
    place: str | None = None
    """The place, as the place table names it. Or use `place_indicators`."""
    age: str | Annotated[list[str], Field(min_length=1)]
    """Age in years, or several columns that add up to it."""
    income: str
    """Annual income."""
    group: str | None = None
    """A demographic group. Each is estimated on its own."""


class PeopleColumns(EarnerColumns):
    """Our names, mapped to the names in the panel."""

    person: Parts
    """The person, or a list of the id's parts, such as a family and a number within it."""
    birthplace: str | None = None
    """The place of birth, as the place table names it."""
    score: str | None = None
    """A test score, for the income regression."""


class WagesColumns(EarnerColumns):
    """Our names, mapped to the names in the wage survey."""

    respondents: str | None = None
    """How many respondents a row averages. Default: one."""


class Earners(ScreenedSource):
    """A file of incomes by place, period and age."""

    columns: EarnerColumns
    """Which column holds what."""
    place_indicators: dict[str, str] = Field(default_factory=dict)
    """Where the place is spread over 0/1 columns: `place = "column"` for each."""
    other_place: str | None = None
    """The place of a row whose indicators are all 0."""
    add_to_age: float = 0
    """Years to add to age, such as 6 to schooling plus experience."""
    log_income: bool = False
    """Whether the income column holds natural logarithms."""
    income_scale: Positive = 1
    """Multiplies income (after undoing logs) into dollars a year, such as 2000 for an hourly wage."""

    @model_validator(mode="after")
    def _one_way_to_place(self) -> Self:
        if (self.columns.place is None) == (not self.place_indicators):
            raise ValueError("needs one of `columns.place` and `place_indicators`. Give exactly one.")
        if self.other_place is not None and not self.place_indicators:
            raise ValueError("has `other_place` without `place_indicators`. Remove it.")
        return self


class People(Earners):
    """The panel: one row per person and period."""

    columns: PeopleColumns
    """Which column holds what."""


class Wages(Earners):
    """A larger survey, from which mean incomes by place and period are taken."""

    columns: WagesColumns
    """Which column holds what."""


class PlacesColumns(Section):
    """Our names, mapped to the names in the place table."""

    place: str
    """The place."""
    period: str
    """The calendar year."""
    latitude: str | None = None
    """Degrees north."""
    longitude: str | None = None
    """Degrees east."""
    region: str | None = None
    """A group of places, such as a census division."""
    violent_crimes: str | None = None
    """Violent crimes in the year, for the attribute `crime`."""
    property_crimes: str | None = None
    """Property crimes in the year."""
    crime_population: str | None = None
    """The population that those counts cover."""
    house_price_index: str | None = None
    """An index of house prices, for the attribute `house_price`."""
    house_price_level: str | None = None
    """The house price in dollars; only its value in `house_price_year` is used."""

    @model_validator(mode="after")
    def _whole_sets(self) -> Self:
        for together in (("latitude", "longitude"), CRIME_COLUMNS, HOUSE_PRICE_COLUMNS):
            if len({getattr(self, name) is None for name in together}) > 1:
                raise ValueError(f"maps only some of {', '.join(together)}. Map all of them, or none.")
        return self


class Places(MappedSource):
    """The place table: one row per place and period. Earlier periods sharpen the forecasts."""

    columns: PlacesColumns
    """Which column holds what."""


class Counterfactual(Section):
    """One `[migration.counterfactuals.NAME]` section: a lasting change that everyone knows of."""

    off: list[str] = Field(default_factory=list)
    """Leave out of utility: attributes, `place_effects`, `amenities` (all of those) or `birth_ties`."""
    scale: dict[str, float] = Field(default_factory=dict)
    """Multiply attributes by these."""
    shift: dict[str, float] = Field(default_factory=dict)
    """Then add these, in the attributes' own units."""
    places: list[str] = Field(default_factory=list)
    """Scale and shift only in these places. Default: everywhere."""

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if not (self.off or self.scale or self.shift):
            raise ValueError("changes nothing. Add `off`, `scale` or `shift`.")
        if self.places and not (self.scale or self.shift):
            raise ValueError("has `places` but no `scale` or `shift`; `off` acts everywhere. Remove it.")
        return self


class MigrationModel(Section):
    """The dynamic migration model (Bishop 2008, chapter 1), apart from its files."""

    period_years: PositiveInt = 1
    """Years from one decision to the next: 2 for a biennial panel."""
    discount: Annotated[float, Field(gt=0, lt=1)] = 0.95
    """The discount factor for one year."""
    attributes: list[str] = Field(default_factory=list)
    """Columns of the place table that change over time, besides the built `crime` and `house_price`."""
    fixed_attributes: list[str] = Field(default_factory=list)
    """Columns of the place table on which the place effects are regressed."""
    units: dict[str, Positive] = Field(default_factory=dict)
    """An attribute's coefficient is per this many of its units (default 1). WTP is always per unit."""
    house_price_year: int | None = None
    """The year of `house_price_level`."""
    estimator: Literal["auto", "full_solution", "two_step"] = "auto"
    """Solve the model in full, or take the dissertation's two steps. `auto` solves up to 40 places."""
    forecast: Literal["by_place", "pooled"] = "by_place"
    """Attributes return to each place's own level, or (the dissertation's way) to their region's."""
    draws: Annotated[int, Field(ge=2)] = 100
    """Draws of future attributes over which the two-step estimator integrates."""
    seed: NonNegativeInt = 0
    """Fixes those draws, and the counterfactuals'."""
    last_age: PositiveInt = 65
    """The age at which the horizon ends. The full solution and counterfactuals need it."""
    counterfactuals: dict[str, Counterfactual] = Field(default_factory=dict)
    """Changes to simulate, by name."""

    @property
    def period_discount(self) -> float:
        return self.discount**self.period_years

    def solves_in_full(self, places: int) -> bool:
        """The full solution's time grows with the fourth power of the number of places."""
        return self.estimator == "full_solution" or (
            self.estimator == "auto" and places <= _MOST_PLACES_SOLVED
        )

    def attributes_from(self, columns: Iterable[str]) -> list[str]:
        """Every attribute that changes over time, given a place table with these columns."""
        present = set(columns)
        built = {"house_price": HOUSE_PRICE_COLUMNS, "crime": CRIME_COLUMNS}
        return [*(name for name, parts in built.items() if present >= set(parts)), *self.attributes]

    def mismatch(self, columns: Iterable[str]) -> str | None:
        """Why these settings do not fit a place table with these columns, if they do not."""
        present = set(columns)
        varying = self.attributes_from(present)
        every = [*varying, *self.fixed_attributes]
        for name in every:
            if name in _TAKEN or name.startswith("move_") or ":" in name or every.count(name) > 1:
                return f"the attribute {name!r} is repeated, reserved or has a colon. Rename or remove it."
        if (present >= set(HOUSE_PRICE_COLUMNS)) != (self.house_price_year is not None):
            return "`house_price_year` goes with a house price index and level. Give all three, or none."
        if "baseline" in self.counterfactuals:
            return "a counterfactual is named `baseline`, which is the unchanged model. Rename it."
        lists = [("units", list(self.units), every)]
        for name, change in self.counterfactuals.items():
            lists.append((f"counterfactuals.{name}", [*change.scale, *change.shift], varying))
            lists.append((f"counterfactuals.{name}.off", change.off, [*varying, *SWITCHES]))
        for key, used, known in lists:
            if unknown := [name for name in used if name not in known]:
                return f"`{key}` names {unknown[0]!r}. Use one of: {', '.join(known) or '(no attributes)'}."
        return None


class Migration(MigrationModel):
    """The dynamic migration model (Bishop 2008, chapter 1)."""

    people: People
    """The panel."""
    places: Places | None = None
    """The place table. Without it the places are those in the panel, with no attributes or distances."""
    wages: Wages | None = None
    """A wage survey. Without it mean incomes come from the panel."""

    def place_columns(self) -> list[str]:
        """Those of our names for the place table's columns that the study maps."""
        return list(self.places.columns.model_dump(exclude_none=True)) if self.places else []

    @model_validator(mode="after")
    def _fits_its_files(self) -> Self:
        if self.places is None and (self.attributes or self.fixed_attributes):
            raise ValueError("has attributes but no place table. Add [migration.places].")
        if self.wages and self.wages.columns.group and not self.people.columns.group:
            raise ValueError("maps `group` in the wage survey alone. Map it in the panel too, or in neither.")
        if problem := self.mismatch(self.place_columns()):
            raise ValueError(problem)
        return self
