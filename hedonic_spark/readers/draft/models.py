"""The draft's price model, demand and policy."""

from hedonic_spark.readers.draft.amenities import DraftAmenity
from hedonic_spark.readers.draft.sales import DraftSales
from hedonic_spark.readers.draft.sections import DraftSection

_ENOUGH_REPEATS = 500
_NO_AMENITY = (
    "TO ADD: an amenity, and then the sections below. Run `hedonic init` again with an EPA monitor file, "
    "with the FBI's Table 8 and the Census gazetteer, with a grid, areas, events or zones, "
    "or with your own readings and sites. Or, as here, "
    "name one of `sales.attributes` that already holds the level."
)
_FLAT = (
    "Takes each buyer's implicit price as its willingness to pay at every level, so it overstates gains and "
    "understates losses. Other methods, such as `likelihood`, estimate the slope of demand."
)


def model_sections(
    amenities: list[DraftAmenity], sales: DraftSales | None, years: tuple[int, int] | None
) -> list[DraftSection]:
    """For the first amenity, of those that change if any do. With none, a commented example."""
    amenities = sorted(amenities, key=lambda each: not each.changes)
    name = amenities[0].name if amenities else "pollution"
    good = bool(amenities) and amenities[0].sections[0].values["kind"] == "good"
    policy = DraftSection(f"policies.{name}_{'up' if good else 'down'}_a_tenth", {"amenity": name})
    policy.guess("scale", 1.1 if good else 0.9, "every level is multiplied by this")
    sections = [
        _prices(name, sales, years, changes=not amenities or amenities[0].changes),
        DraftSection("demand.flat", {"method": "flat"}, remarks=[_FLAT]),
        policy,
    ]
    if not amenities:
        sections.insert(
            0, DraftSection(f"amenities.{name}", {"kind": "bad", "column": name}, remarks=[_NO_AMENITY])
        )
        for section in sections:
            section.used = False
    return sections


def _prices(
    amenity: str, sales: DraftSales | None, years: tuple[int, int] | None, changes: bool
) -> DraftSection:
    repeating = sales.repeating(years) if sales else None
    if changes and (repeating is None or repeating >= _ENOUGH_REPEATS):
        counted = "" if repeating is None else f"the {repeating:,} "
        remark = f"The implicit price, from {counted}houses that sold in more than one year."
        return DraftSection("prices.repeat_sales", {"amenity": amenity}, remarks=[remark])
    why = "The map never changes, so repeat sales cannot price it."
    if changes:
        why = f"Too few houses ({repeating:,}) sold in more than one year for a repeat-sales model."
    remark = (
        f"{why} This regression compares different houses, so what the controls miss can bias it. "
        "It has one fit "
        'a year; method = "robinson" lets the level enter freely.'
    )
    section = DraftSection(
        "prices.cross_section", {"method": "log_linear", "amenity": amenity}, remarks=[remark]
    )
    if sales and sales.controls:
        section.guess("controls", sales.controls, "they describe the house")
    if sales and sales.fixed_effects and changes:
        section.guess("fixed_effects", sales.fixed_effects, "the neighbourhood")
    return section
