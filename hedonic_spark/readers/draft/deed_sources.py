"""The headers of the common sources of deeds.

They are those of DataQuick, CoreLogic, ATTOM, ZTRAX, King County, Cook County, and New York's ACRIS and sales
workbooks. A header counts wherever it occurs, since users often keep only some of a vendor's columns.
"""

import re
from collections.abc import Iterator

import pandas as pd

from hedonic_spark.readers.draft.sections import toml_value
from hedonic_spark.readers.layout import folded

HEADERS = {
    "price": ("SR_VAL_TRANSFER", "SalesPriceAmount", "SALE AMOUNT", "TransferAmount", "DOC. AMOUNT"),
    "date": ("SR_DATE_TRANSFER", "SALE DERIVED DATE", "SR_DATE_FILING", "SALE DERIVED RECORDING DATE"),
    "sale_id": ("SR_UNIQUE_ID",),
    "property_id": (
        *("SR_PROPERTY_ID", "CLIP", "ATTOM ID", "ImportParcelID", "APNFormatted"),
        *("APN (PARCEL NUMBER UNFORMATTED)", "AssessorParcelNumber", "SR_PARCEL_NBR_RAW"),
    ),
    "deed": ("SR_DOC_NBR_FMT", "SR_DOC_NBR_RAW", "ExciseTaxNbr", "sale_document_num", "DOCUMENT ID"),
    "county": ("FIPS CODE", "DocumentRecordingCountyFIPs"),
    "buyer": ("SR_BUYER", "sale_buyer_name", "BuyerIndividualFullName", "Grantee1NameFull"),
    "buyer_first": ("BuyerFirstMiddleName", "Grantee1NameFirst"),
    "buyer_last": ("Grantee1NameLast",),
    "second_buyer": ("Grantee2NameFull",),
    "seller": ("SR_SELLER", "sale_seller_name", "SellerIndividualFullName", "Grantor1NameFull"),
    "seller_first": ("SellerFirstMiddleName",),
    "lender": ("SR_LNDR_LAST_NAME_1", "Mortgage1LenderNameFullStandardized"),
    "loan_amount": ("SR_LOAN_VAL_1",),
    "second_loan_amount": ("SR_LOAN_VAL_2",),
}
"""By our name, best first. Those that the general patterns find are left out."""
PARTS = {
    "property_id": (
        "major minor",
        "boro(ugh)?(code)? (tax)?block (tax)?lot",
        "(tax)?map block lot",
        "block lot",
    ),
    "county": ("mmfipsstatecode mmfipsmunicode", "state(fips|fp|code) county(fips|fp|code)"),
}
"""Ids in several columns, as patterns for the folded names, parted by spaces."""
NUMBERED_BY_COUNTY = "apn.*|assessorparcel.*|srparcelnbr.*"

_DOCUMENT_TYPE = (
    "(sr|sale|mydec)?(doc(ument)?|deed|instrument|tran)type(stnd)?(code)?|saleinstrument|dataclassstndcode"
)
_DEED = r"(?i)^(?:(?:grant|warranty) )?deedo?$"
_MORTGAGE = r"(?i)^(?:mtge?|mortgage|deed of trust)$"
_KEEP_WHEN_TRUE = ".*(armslength|validsale|qualified).*"
_DROP_WHEN_TRUE = "ismultisale|salefilter.*|int(er|ra)family.*|srquitclaim"
_OTHER_FILTERS = {
    "salereason|salewarning|primarycategorycode": "can tell market sales from others",
    "propertytype|propertyuse.*|principaluse|buildingclasscategory": "can tell houses from other property",
}
_JOINED_TABLES = {
    "crfn": "ACRIS keeps parcels in Legals and buyers in Parties. First join them on DOCUMENT ID.",
    "salespriceamountstndcode": (
        "ZTRAX keeps parcels in PropertyInfo and buyers in BuyerName. First join them on TransId."
    ),
}


def deeds_only(cells: pd.DataFrame) -> dict[str, list[str]]:
    """A `keep` filter, where a column plainly tells deeds from mortgages."""
    for name in _named(cells, _DOCUMENT_TYPE):
        kinds = pd.Series(cells[name].unique(), dtype=object)
        if kinds.str.match(_DEED).any() and kinds.str.match(_MORTGAGE).any():
            return {name: sorted(kinds[kinds.str.match(_DEED)])}
    return {}


def filter_remarks(cells: pd.DataFrame) -> Iterator[str]:
    """Which columns could keep out what is not a market sale of a house. No cell is quoted."""
    for name in _named(cells, _DOCUMENT_TYPE):
        yield f"`{name}` gives the kind of document. Keep deeds only: a mortgage's amount is not a price."
    for name in _named(cells, _KEEP_WHEN_TRUE):
        yield f"To keep only market sales, add: keep = {toml_value({name: [True]})}"
    if flags := {name: [True] for name in _named(cells, _DROP_WHEN_TRUE)}:
        yield f"To leave out the sales that the source flags, add: drop = {toml_value(flags)}"
    for pattern, use in _OTHER_FILTERS.items():
        if names := _named(cells, pattern):
            yield f"A `keep` filter on {' or '.join(f'`{name}`' for name in names)} {use}."


def joining_remarks(cells: pd.DataFrame) -> list[str]:
    """For a source whose main table has no parcel."""
    return [f"TO ADD: {remark}" for pattern, remark in _JOINED_TABLES.items() if _named(cells, pattern)]


def _named(cells: pd.DataFrame, pattern: str) -> list[str]:
    return [name for name in cells if re.fullmatch(pattern, folded(name))]
