"""Put a draft study together."""

import re
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

import numpy as np

from hedonic_spark.errors import HedonicError, InputError, spans
from hedonic_spark.readers.cpi import annual_cpi
from hedonic_spark.readers.doubts import KM_A_DEGREE
from hedonic_spark.readers.draft import amenities as drafted
from hedonic_spark.readers.draft.amenities import DraftAmenity
from hedonic_spark.readers.draft.columns import DOUBTFUL, PLACE, guess_columns
from hedonic_spark.readers.draft.maps import from_maps
from hedonic_spark.readers.draft.models import model_sections
from hedonic_spark.readers.draft.sales import DraftSales, are_houses, are_sales, draft_sales
from hedonic_spark.readers.draft.sections import DraftSection
from hedonic_spark.readers.draft.survey import CPI, Group, survey
from hedonic_spark.readers.headers import is_surely_header
from hedonic_spark.readers.inflation import unlike_inflation

_OPENING = (
    "A draft. Look over each line marked `guess`, above all those called doubtful, and each remark that "
    "starts TO ADD or TO MEND. `hedonic check` then shows how the files are read."
)


class _Unused:
    """The groups of files that no section has taken yet."""

    def __init__(self, groups: Sequence[Group]) -> None:
        self.groups = list(groups)

    def of(self, kind: str) -> list[Group]:
        return [group for group in self.groups if group.kind == kind]

    def take(self, group: Group | None) -> Group | None:
        self.groups = [each for each in self.groups if each is not group]
        return group

    def first(self, kind: str) -> Group | None:
        return self.take(next(iter(self.of(kind)), None))


def draft_study(files: Sequence[str], folder: Path) -> str:
    """A commented study for these files. Paths under `folder` are written relative to it."""
    groups, remarks = survey(files)
    if not groups:
        raise InputError(
            "\n".join(["No file can be used.", *remarks]), "Name files of sales, readings or the CPI."
        )
    unused = _Unused(groups)
    deeds = unused.take(next(filter(are_sales, unused.of("table")), None))
    sales = None
    if deeds:
        sales = draft_sales(deeds, unused.take(next(filter(are_houses, unused.of("table")), None)))
    head = DraftSection("", {"name": folder.name or "study"}, remarks=[_OPENING, *remarks])
    sections = [head, *(sales.sections if sales else _missing_sales())]
    if sales:
        sections += _loans(sales, unused)
    cpi, cpi_years = _cpi(unused.first("cpi"))
    maps, unused.groups = from_maps(unused.groups, deeds, sales)
    amenities = _amenities(unused, sales, maps)
    years = _choose_years(head, sales, amenities, cpi_years)
    if cpi_years:
        sold = range(years[0], years[1] + 1) if years else _years_of(sales)
        if lacking := set(sold) - cpi_years:
            cpi.remarks.append(f"TO MEND: it has no CPI for {_span(lacking)}. Use a newer or longer series.")
        head.guess("base_year", max(cpi_years & set(sold) or cpi_years), "results are in this year's dollars")
    head.guess("rent_rate", 0.05, "a year's rent as a share of the price")
    head.remarks += map(_why_unused, unused.groups)
    sections += [cpi, *(section for each in amenities for section in each.sections)]
    sections += model_sections([each for each in amenities if each.sections[0].used], sales, years)
    sections.append(_placebo(sales, amenities))
    return "\n\n".join(section.text(folder.resolve()) for section in sections) + "\n"


def _placebo(sales: DraftSales | None, amenities: list[DraftAmenity]) -> DraftSection:
    remark = (
        "Refit on made-up maps of the amenity. If they do as well as the real one, the report says that the "
        "data cannot tell."
    )
    located = sales is not None and "latitude" in sales.mapped
    priced = any(each.sections[0].used for each in amenities)
    return DraftSection("placebo", {"draws": 200}, remarks=[remark], used=located and priced)


def _why_unused(group: Group) -> str:
    if group.kind == "table":
        if not is_surely_header(list(group.cells), group.cells.head(40).to_numpy().tolist(), 0):
            return f"Not used: {group.label}. Its columns were not placed. Does it have a header row?"
        why = "Its columns were not placed, or repeat those of a file that is used"
        return f"Not used: {group.label}. {why}: {', '.join(list(group.cells)[:40])}."
    return f"Not used: {group.label} ({group.kind}). One glob must name all files of a kind."


def _missing_sales() -> list[DraftSection]:
    values = {
        "path": "sales.csv",
        "columns": {name: name for name in ("property_id", "date", "price", *PLACE)},
    }
    remark = "TO ADD: house sales. No file has a column that looks like a price."
    return [DraftSection("sales", values, remarks=[remark], used=False)]


def _loans(sales: DraftSales, unused: _Unused) -> Iterator[DraftSection]:
    if "latitude" in sales.mapped and "tract" not in sales.mapped and (tracts := unused.first("tracts")):
        sales.sections[0].guess("tracts", tracts.path, "these boundaries are census tracts")
        sales.mapped.add("tract")
    if loans := unused.first("loans"):
        section = DraftSection(
            "mortgages", {"path": loans.path}, remarks=["HMDA gives buyers' income and race."]
        )
        if lenders := unused.first("lenders"):
            section.values["lenders"] = lenders.path
        else:
            section.remarks.append(
                "TO ADD: `lenders`, the transmittal sheets or panels that name the lenders."
            )
        if lacking := [f"`{name}`" for name in ("tract", "loan_amount") if name not in sales.mapped]:
            section.remarks.append(
                f"TO ADD: to match loans to sales, `sales.columns` needs {' and '.join(lacking)}."
            )
            section.used = False
        yield section


def _cpi(group: Group | None) -> tuple[DraftSection, set[int] | None]:
    if group is None:
        remark = "TO ADD: the CPI (FRED's CPIAUCNS), and `base_year` at the top. Prices are nominal now."
        return DraftSection("cpi", {"path": "CPIAUCNS.csv"}, remarks=[remark], used=False), None
    section = DraftSection("cpi", {"path": group.path})
    try:
        index = annual_cpi(group.read(CPI)[0], group.path)[0].set_index("year")["cpi"]
    except HedonicError as problem:
        section.remarks.append(f"TO MEND: {group.label} {problem.cause} {problem.remedy}")
        return section, None
    for note in unlike_inflation(index):
        section.guess("path", group.path, DOUBTFUL + note.message)
    return section, set(index.index.tolist())


def _amenities(unused: _Unused, sales: DraftSales | None, maps: list[DraftAmenity]) -> list[DraftAmenity]:
    found = [drafted.from_epa(group) for group in unused.of("epa")]
    gazetteer = unused.first("gazetteer") if unused.of("fbi") else None
    found += [drafted.from_fbi(group, gazetteer) for group in unused.of("fbi")]
    unused.groups = [group for group in unused.groups if group.kind not in ("epa", "fbi")]
    tables = [group for group in unused.of("table") if not are_sales(group)]
    places = [group for group in tables if guess_columns(group.cells, PLACE)]
    for group in tables:
        if pair := drafted.from_table(group, [each for each in places if each is not group]):
            found.append(pair[0])
            unused.take(group)
            unused.take(pair[1])
    found += maps
    found += map(drafted.from_column, sales.amenities if sales else [])
    if not found and places:
        found.append(drafted.from_sites(places[0]))
        unused.take(places[0])
    attributes = sales.sections[0].values.get("attributes", []) if sales else []
    taken = set(attributes)
    for each in found:
        names = (each.name + f"_{at}" * (at > 1) for at in range(1, len(taken) + 2))
        own = each.sections[0].values.get("column")
        each.rename(next(name for name in names if name not in taken or name == own))
        taken.add(each.name)
        _remark_if_far(each, sales)
    return found


def _remark_if_far(amenity: DraftAmenity, sales: DraftSales | None) -> None:
    if amenity.sites is None or sales is None or sales.rows is None or sales.rows["latitude"].isna().all():
        return
    north, east = (
        sales.rows[list(PLACE)].dropna().sort_values("longitude").pipe(lambda rows: rows.iloc[len(rows) // 2])
    )
    across = (amenity.sites["longitude"] - east) * np.cos(np.radians(north))
    if (
        nearest := np.hypot(amenity.sites["latitude"] - north, across).min() * KM_A_DEGREE
    ) > drafted.NATIONAL_RADIUS_KM:
        amenity.sections[0].remarks.append(
            f"TO MEND: the nearest site is {nearest:,.0f} km from the middle house."
        )


def _years_of(sales: DraftSales | None) -> set[int]:
    return set() if sales is None or sales.rows is None else set(sales.rows["year"].dropna().astype(int))


def _choose_years(
    head: DraftSection, sales: DraftSales | None, amenities: list[DraftAmenity], cpi: set[int] | None
) -> tuple[int, int] | None:
    """Set `years` to the longest run of years of sale that the other files cover, unless they cover all."""
    sold = _years_of(sales) or next((each.years for each in amenities if each.years), set())
    served = sold & cpi if cpi and sold & cpi else sold
    apart = []
    for each in amenities:
        if each.years is not None and not served & each.years:
            apart.append(each)
            cause = f"its readings cover {_span(each.years)}, and the study needs {_span(served)}"
            each.sections[0].remarks.append(f"TO ADD: more years: {cause}.")
        elif each.years is not None:
            served = served & each.years
    for section in (section for each in apart for section in each.sections if len(apart) < len(amenities)):
        section.used = False
    if served == _years_of(sales) or not served:
        return None
    marks = "".join("x" if year in served else " " for year in sorted(sold))
    longest = max(re.finditer("x+", marks), key=lambda run: len(run[0]))
    years = int(sorted(sold)[longest.start()]), int(sorted(sold)[longest.end() - 1])
    head.guess("years", list(years), "the years that the sales, the readings and the CPI all cover")
    return years


def _span(years: Collection[int]) -> str:
    return spans(years) or "no year"
