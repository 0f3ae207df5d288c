import pyarrow as pa
import pytest
from hedonic_udfs.link.person_names import FIRM, NO_NAME, PERSON, parse_names
from hypothesis import given
from hypothesis import strategies as st


def parsed(*texts):
    return parse_names(pa.array(texts, pa.string()))


def parts(text, *context):
    names = parsed(text, *context)
    words = [*names.words.to_pylist(), None]
    return tuple(words[getattr(names, part)[0]] for part in ("surname", "first", "spouse", "suffix"))


@pytest.mark.parametrize(
    "text",
    [
        "NUNEZ, JOSE A & MARY",
        "NUNEZ JOSE A+MARY",
        "NÚÑEZ,JOSÉ A/MARY",
        "José A. and Mary Núñez",
        "Jose A Nunez and Mary Nunez",
        "NUNEZ, JOSE A & NUNEZ, MARY",
        "NUNEZ JOSE A; NUNEZ MARY (TRS)",
        "NUNEZ, JOSE A TRUSTEE & MARY TRUSTEE",
        "Jose A Nunez and Mary Nunez, husband and wife, as joint tenants",
        "JOSE A NUNEZ AND MARY NUNEZ, TRUSTEES OF THE NUNEZ FAMILY TRUST DATED 1/2/2003",
        "  nunez,  jose a  &  mary et al. ",
    ],
)
def test_recorders_forms_are_one_name(text):
    names = parsed(text, "NUNEZ, JOSE A & MARY", "NUNEZ, JOSE B & MARY")
    assert (names.kind == PERSON).all()
    assert names.whole[0] == names.whole[1] != names.whole[2]
    assert names.middle[0] == names.middle[1] != names.middle[2]
    assert parts(text) == ("NUNEZ", "JOSE", "MARY", None)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("O'HARA SEAN ET UX", ("OHARA", "SEAN", None, None)),
        ("Sean O'Hara, Jr.", ("OHARA", "SEAN", None, "JR")),
        ("OHARA JR, SEAN", ("OHARA", "SEAN", None, "JR")),
        ("OHARA SEAN P 3RD", ("OHARA", "SEAN", None, "III")),
        ("SEAN P OHARA", ("OHARA", "SEAN", None, None)),
        ("Sean Ohara, a single man", ("OHARA", "SEAN", None, None)),
        ("DE LA CRUZ ANA", ("CRUZ", "ANA", None, None)),
        ("Ana de la Cruz", ("CRUZ", "ANA", None, None)),
        ("NGUYEN VAN", ("NGUYEN", "VAN", None, None)),
        ("BANKS-LEE, SØREN", ("BANKSLEE", "SOREN", None, None)),
        ("CHURCH, IDA & WOLF, BEN", ("CHURCH", "IDA", "BEN", None)),
    ],
)
def test_parts(text, expected):
    assert parts(text) == expected


def test_clear_names_settle_the_order_of_unclear_ones():
    assert parts("IDA WOLF")[:2] == ("IDA", "WOLF")
    assert parts("IDA WOLF", "WOLF, BEN", "PARK, IDA")[:2] == ("WOLF", "IDA")


@pytest.mark.parametrize(
    "text",
    [
        *("FERN HOLDINGS LLC", "Fern Hill, L.L.C.", "US BANK NA TRUSTEE", "ESTATE OF IDA WOLF", "FANNIE MAE"),
        *("WOLF IDA EST", "WOLF FAMILY TRUST", "123 ELM STREET", "SECRETARY OF HUD", "WOLF IDA & FERN INC"),
    ],
)
def test_firms_banks_and_estates_are_not_people(text):
    assert parsed(text).kind[0] == FIRM


@pytest.mark.parametrize(
    "text", ["CURRENT OWNER", "OWNER OF RECORD", "Not Available", "N/A", "WOLF", "J W", "", " , & ", None]
)
def test_placeholders_are_not_names(text):
    assert parsed(text).kind[0] == NO_NAME


@given(st.lists(st.one_of(st.text(max_size=30), st.text("AB J,&+/.É", max_size=80), st.none()), max_size=8))
def test_any_text_parses_and_row_order_does_not_matter(texts):
    names = parsed(*texts)
    assert (names.kind == FIRM).tolist() == (parsed(*texts[::-1]).kind == FIRM).tolist()[::-1]
    assert (names.surname[names.kind == PERSON] >= 0).all()
    assert (names.first[names.kind == PERSON] >= 0).all()
