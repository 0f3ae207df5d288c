"""Drafts of sales, from the headers of the common sources and from misleading ones."""

import tomllib

import pandas as pd
import pytest

from hedonic_spark.readers.draft import columns
from hedonic_spark.readers.draft.study import draft_study
from tests.readers.draft.test_draft import SALES, drafted
from tests.readers.files import read, reader_of, written
from tests.readers.test_ids_and_places import geoparquet

VALUES = {
    "price": lambda at: 250_000 + 1_300 * at,
    "loan_amount": lambda at: 150_000 + 1_100 * at,
    "second_loan_amount": lambda at: 15_000 + 100 * at,
    "date": lambda at: f"201{at % 3}03{13 + at}",
    "county": lambda at: "53033",
    None: lambda at: f"20130{1 + at % 3}20",  # passes for a date, an amount or an id
}
# Each source's headers in order. `=` gives our name for those that must be mapped.
SOURCES = {
    "DataQuick": "SR_UNIQUE_ID=sale_id|SR_PROPERTY_ID=property_id|SR_SCM_ID|SR_PARCEL_NBR_RAW|SR_BUYER=buyer"
    "|SR_SELLER=seller|SR_VAL_TRANSFER=price|SR_TAX_TRANSFER|SR_DOC_NBR_RAW|SR_DOC_NBR_FMT=deed"
    "|SR_DATE_TRANSFER=date|SR_DATE_FILING|SR_LOAN_ID_1|SR_LOAN_VAL_1=loan_amount|SR_LNDR_CODE_1"
    "|SR_LNDR_LAST_NAME_1=lender|SR_LOAN_VAL_2=second_loan_amount|PROCESS_ID",
    "King": "ExciseTaxNbr=deed|Major=property_id|Minor=property_id|DocumentDate=date|SalePrice=price"
    "|RecordingNbr|PlatLot|PlatBlock|SellerName=seller|BuyerName=buyer|SaleInstrument|SaleReason",
    "Cook": "pin=property_id|year|sale_date=date|is_mydec_date|sale_price=price|sale_document_num=deed"
    "|sale_seller_name=seller|num_parcels_sale|sale_buyer_name=buyer|row_id",
    "ACRIS": "DOCUMENT ID=deed|CRFN|BOROUGH|DOC. TYPE|DOC. DATE=date|DOC. AMOUNT=price|RECORDED / FILED"
    "|MODIFIED DATE|REEL YEAR|GOOD THROUGH DATE",
    "ZTRAX": "TransId=sale_id|FIPS=county|RecordingDate|DocumentDate=date|SalesPriceAmount=price"
    "|SignatureDate|SalesPriceAmountStndCode|LenderName=lender|LenderDBAName|LoanAmount=loan_amount"
    "|BuyerIndividualFullName=buyer|AssessorParcelNumber|ImportParcelID=property_id|LoadID",
    "CoreLogic": "CLIP=property_id|FIPS CODE=county|APN (PARCEL NUMBER UNFORMATTED)|SALE AMOUNT=price"
    "|SALE DERIVED DATE=date|SALE DERIVED RECORDING DATE|BUYER 1 FULL NAME=buyer|BUYER 1 LAST NAME"
    "|BUYER 2 FULL NAME=second_buyer|SELLER 1 FULL NAME=seller|SELLER 2 FULL NAME",
    "ATTOM": "RecordingDate=date|TransferAmount=price|APNFormatted=property_id|Grantor1NameFull=seller"
    "|Grantee1NameFull=buyer|Grantee1NameLast|Grantee2NameFull=second_buyer|Mortgage1Amount=loan_amount"
    "|Mortgage1RecordingDate|Mortgage1LenderCode|Mortgage1LenderNameFullStandardized=lender"
    "|Mortgage2Amount=second_loan_amount",
    "a stamp": "record_no|last_update_date|list_price|sale_year=date|sale_price=price",
}


def sales_section(folder, content):
    path = content if not isinstance(content, str) else written(folder, content)
    text = draft_study([str(path)], folder)
    return tomllib.loads(text)["sales"], text


@pytest.mark.parametrize("source", SOURCES)
def test_a_sources_headers(tmp_path, source):
    cells, expected = {}, {}
    for header in SOURCES[source].split("|"):
        theirs, _, ours = header.partition("=")
        cells[theirs] = list(map(VALUES.get(ours or None, lambda at: f"A{at}"), range(9)))
        if ours:
            expected[ours] = [expected[ours], theirs] if ours in expected else theirs
    assert sales_section(tmp_path, pd.DataFrame(cells).to_csv(index=False))[0]["columns"] == expected


def test_a_lots_number_is_no_size_and_a_mortgage_is_no_sale(tmp_path):
    content = "Boro,Block,Lot,Gross SqFt,Doc Type,Doc Amount,Year,Month\n"
    content += "1,90,7,3000,DEED,800000,2011,3\n1,90,31,2600,MTGE,450000,2011,4\n"
    sales, _ = sales_section(tmp_path, content)
    assert (sales["attributes"], sales["keep"]) == (["Gross SqFt"], {"Doc Type": ["DEED"]})
    assert (sales["columns"]["property_id"], sales["columns"]["date"]) == (
        ["Boro", "Block", "Lot"],
        ["Year", "Month"],
    )


def test_parcels_that_each_county_numbers(tmp_path):
    rows = [
        f"{county},{at},{year},{3e5 + 900 * at}\n"
        for county, year in [(1001, 2011), (1003, 2012)]
        for at in range(9)
    ]
    sales, _ = sales_section(tmp_path, "county,parcel,sold,price\n" + "".join(rows))
    assert sales["columns"]["property_id"] == ["county", "parcel"]


def test_doubtful_guesses_are_marked(tmp_path):
    content = "sale_date,net_price_usd,east_x_coord,north_y_coord\n"
    content += "03152011,300000,1270000,220000\n11302012,310000,1270900,220700\n"
    sales, text = sales_section(tmp_path, content)
    assert sales["date_format"] == "%m%d%Y"
    assert [line.split()[0] for line in text.splitlines() if "DOUBTFUL" in line] == ["date_format", "price"]
    assert "`east_x_coord` and `north_y_coord` are in feet or metres" in text


def test_geoparquet_is_placed_by_its_geometry(tmp_path):
    path = geoparquet(tmp_path / "sales.parquet", ["POINT (984250 1000)", "POINT (984950 1500)"], 2263)
    assert drafted(tmp_path, path)[0].sales.columns.geometry == "shape"


@pytest.mark.parametrize("name", ["Row_Value_ID", "value_key", "value"])
def test_a_record_number_is_no_value(name):
    first = [str(at if name == "value" else 7 * at) for at in range(20)]
    cells = pd.DataFrame({name: first, "crime_count": ["3", "5"] * 10})
    assert columns.guess_columns(cells, columns.READING)["value"][0] == "crime_count"


def test_new_yorks_workbooks(shared, tmp_path):
    folder = shared / "data/new-york/workbooks"
    sales, _ = sales_section(tmp_path, folder)
    assert sales["columns"] == {
        "property_id": ["BOROUGH", "BLOCK", "LOT"],
        "date": "SALE DATE",
        "price": "SALE PRICE",
        "year_built": "YEAR BUILT",
    }
    assert sales["attributes"] == ["GROSS SQUARE FEET", "LAND SQUARE FEET", "NEIGHBORHOOD"]
    for path, titles in [(folder / "2009_statenisland.xls", 3), (folder / "2020_staten_island.xlsx", 6)]:
        rows = read(reader_of(**sales), path).rows.to_pandas()
        direct = pd.read_excel(path, skiprows=titles).dropna(subset="BLOCK")
        assert (len(rows), rows["price"].sum()) == (len(direct), direct["SALE PRICE"].sum())
        assert rows["property_id"].nunique() == len(direct[["BLOCK", "LOT"]].drop_duplicates())


def test_rates_of_inflation_are_not_drafted_as_the_cpi(tmp_path):
    files = [written(tmp_path, SALES), written(tmp_path, "DATE,CPIAUCSL_PCH\n2018-01-01,0.4\n", "cpi.csv")]
    study, text = drafted(tmp_path, *files)
    assert study.cpi is None and "changes or logarithms" in text
