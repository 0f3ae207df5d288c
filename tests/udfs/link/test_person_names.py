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
        "Jose A and Mary Nunez,",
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
        ("DE LA CRUZ ANA", ("DELACRUZ", "ANA", None, None)),
        ("Ana de la Cruz", ("DELACRUZ", "ANA", None, None)),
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


@pytest.mark.parametrize(
    "wording",
    [
        *(", a widow", ", an individual", ", A SINGLE PERSON", ", unmarried", " a married woman", ", single"),
        *(", MD", ", M.D.", " MD", ", D.O.", " DDS", ", Ph.D.", ", C.P.A.", ", Esq.", " (TE)", " (a widow"),
        *(
            " 1/2 INT",
            " UND 1/3 INTEREST",
            " 50%",
            ", an undivided one-half interest",
            ", as to 25% interest",
        ),
        *(" -TTEE", "-TR", "/TRUSTEE", ", Co-Trustee", " AKA", " A/K/A IDA LUND", ", f/k/a Ida Lund"),
        *(" c/o Tom Lund", ", with full rights of survivorship", " LIFE ESTATE", " ET VIR", " &amp;"),
    ],
)
@pytest.mark.parametrize("name", ["Ida B. Wolf", "WOLF, IDA B.", "WOLF IDA B"])
def test_wording_is_no_part_of_a_name(name, wording):
    assert parts(name + wording) == ("WOLF", "IDA", None, None)
    assert parsed(name + wording).kind[0] == PERSON


@pytest.mark.parametrize(
    "wording",
    [
        ", husband and wife, as joint tenants with right of survivorship",
        ", as successor trustees of the Wolfsbane Family Trust",
        " AS SUCCESSOR TRUSTEE",
        ", a married couple, as community property",
        ", registered domestic partners",
    ],
)
def test_wording_may_be_cut_at_any_letter(wording):
    name = "Idabelle B and Thomas Wolfsbane"
    cuts = [name + wording[:end] for end in range(len(wording) + 1) if not wording[:end].endswith(" A")]
    names = parsed(*cuts)
    assert [cut for cut, whole in zip(cuts, names.whole, strict=True) if whole != names.whole[0]] == []
    assert (names.kind == PERSON).all()


@pytest.mark.parametrize(
    "text",
    [
        *("WOLF FAM TR", "WOLF REV TR", "WOLF FAM TRST", "WOLF LIV TRU", "WOLF IRREV TR", "FERN LAND TRU"),
        *(
            "WOLFSBANE IDABELLE REVO",
            "FERNHOLLOW RIDGE PROPERT",
            "FERNHOLLOW TITLE",
            "THE FERNS",
            "FERNS THE",
        ),
        *("ST AIDAN CHURCH", "TRINITY CHAPEL", "OAK GROVE PARISH", "FERN BANK", "BANK ONE", "HOME DEPOT"),
        *("FERN TILE CO", "WOLF & SONS", "FERN HILL CU", "FERN HILL HOA", "FERN, L.P.", "FERN LLC / OAK LLC"),
        *("IDA B. WOLF, AS EXECUTOR", "WOLF, IDA/ADMIN", "WOLF, IDA (DECEASED)", "IDA WOLF DBA FERNS", "507"),
    ],
)
def test_trusts_cut_short_and_firms_with_homely_words_are_not_people(text):
    assert parsed(text).kind[0] == FIRM


@pytest.mark.parametrize(
    ("text", "surname", "first"),
    [
        ("SELLERS IDA B", "SELLERS", "IDA"),
        ("NULL, IDA", "NULL", "IDA"),
        ("BANK, IDA", "BANK", "IDA"),
        ("Ida B Bank", "BANK", "IDA"),
        ("Ida and Tom Church", "CHURCH", "IDA"),
        ("CO, IDA", "CO", "IDA"),
        ("VU, LOAN", "VU", "LOAN"),
        ("VU THE K", "VU", "THE"),
        ("The K Vu", "VU", "THE"),
        ("WOLF, HOA", "WOLF", "HOA"),
        ("DO, IDA", "DO", "IDA"),
        ("RAHMAN, MD", "RAHMAN", "MD"),
        ("WOLF, TENA", "WOLF", "TENA"),
        ("Ida Husband", "HUSBAND", "IDA"),
        ("WOLF, I.B.", "WOLF", "I"),
    ],
)
def test_names_that_are_also_other_words(text, surname, first):
    assert parsed(text).kind[0] == PERSON
    assert parts(text)[:2] == (surname, first)


@pytest.mark.parametrize(
    "text", ["MISSING SELLER NAME", "BUYER", "NULL NULL", "NEW BUYER", "...", "JOHN DOE"]
)
def test_more_placeholders(text):
    assert parsed(text).kind[0] == NO_NAME


def test_clear_names_show_a_second_surname_and_a_spouses_own():
    clear = ("PENA, ANA", "PENA, LUZ", "ROJAS, ANA", "ROJAS, LUZ", "WOLF, TOM")
    assert parts("PENA ROJAS ANA", *clear)[:2] == ("PENAROJAS", "ANA")
    assert parts("PENA ANA LUZ", *clear)[:2] == ("PENA", "ANA")
    assert parts("WOLF TOM+PENA ANA", *clear)[2] == "ANA"
    assert parts("WOLF TOM+ANA LUZ", *clear)[2] == "ANA"


_PIECES = ["DE", "LA", "WOLF", "IDA", "B", "AS", "THE", "JR", ",", "&", "-", "(", "1/2", "MD", "VAN", "TR"]


@given(st.lists(st.lists(st.sampled_from(_PIECES), max_size=24).map(" ".join), max_size=8))
def test_any_run_of_telling_words_parses(texts):
    names = parsed(*texts)
    for row in (names.kind == PERSON).nonzero()[0]:
        letters = "".join(filter(str.isalpha, texts[row]))
        assert set(names.words[names.surname[row]].as_py()) <= set(letters) | set("0123456789")
        assert names.words[names.first[row]].as_py() not in ("", ",", "&")


@given(st.lists(st.one_of(st.text(max_size=30), st.text("AB J,&+/.É", max_size=80), st.none()), max_size=8))
def test_any_text_parses_and_row_order_does_not_matter(texts):
    names = parsed(*texts)
    assert (names.kind == FIRM).tolist() == (parsed(*texts[::-1]).kind == FIRM).tolist()[::-1]
    assert (names.surname[names.kind == PERSON] >= 0).all()
    assert (names.first[names.kind == PERSON] >= 0).all()
