"""The phrases of a buyer or seller field: legal wording to drop, and wording that shows a firm.

Recorders cut a long field at any letter, so wording that ends a field is also known by its beginning.
Patterns are RE2's, which takes time in proportion to the text whatever the text is.
"""

import re
from collections.abc import Iterable

import pyarrow as pa
import pyarrow.compute as pc

NARROWEST_FIELD = 20
"""A shorter text was not cut."""


def either(*patterns: str) -> str:
    return f"(?:{'|'.join(patterns)})"


def cut_short(phrases: Iterable[str], least: int) -> str:
    """A pattern for any of the phrases' beginnings of at least `least` letters."""
    beginnings = {phrase[:end].strip() for phrase in phrases for end in range(least, len(phrase) + 1)}
    return either(*map(re.escape, sorted(beginnings)))


_STATUS = "(?:SINGLE|MARRIED|UNMARRIED|WIDOWED|DIVORCED)"
_ROLE = "(?:CO[- ]?|SUCCESSOR |SUCC )?(?:TRUSTEES?|TTEES?|TRS?)"

_FIRM_BEFORE_CLEANING = either(
    # Whoever signs for an estate or a court is not buying or selling a home.
    r"\b(EXECUT|EXECS?\b|EXRX?\b|EXTRX?\b|ADMIN|ADMR?X?\b|GUARDIAN|CONSERVATOR|REFEREE|RECEIVER|NOMINEE)",
    r"\b(PERS(ONAL)?\.? REP|DECEASED|DEC'?D\b|D/?B/?A\b|CO-OP\b|AS (EX|EXE|EXECU|AD|ADMI)$)|\(EST",
    r"\b(L\.? ?L\.? ?[CP]|L\.P|P\.C|U\.S\.A|F\.S\.B)\b",
    r"\b(FANNIE MAE|FREDDIE MAC|GINNIE MAE|WELLS FARGO|VETERANS AFFAIRS)\b",
    r"\b(FAM|REV|LIV|LAND|IRR|MARITAL|SURVIVORS?|RESIDENCE) TRS?$",
)
_SHARE = (
    r"[ ,](AN? )?(UND\w*\.? )?(\d+/\d*(ST|ND|RD|TH)?|\d+(\.\d+)? ?%|ONE[- ](HALF|THIRD|FOURTH|QUARTER))"
    r"( ?(UND\w*|INT\w*|EACH|EA|SHARE|IN?$)\b)*"
)
_CLOSING = either(
    rf"\b(AS )?{_ROLE},? (OF|FOR|UNDER|U/A|U/T|U/D|UTD|UTA|DTD|DATED|O$|FO$|UND\w*$)\b",
    r"\b(A/?K/?A|F/?K/?A|N/?K/?A|A K A|F K A|C/O|ALSO KNOWN|FORMERLY|NEE,? \w+ *$|WHO (ACQUIRED|TOOK))\b",
    r"\b(JOINT TEN\w*|JT TEN|TENANTS? (IN|BY)|COMMUNITY PROP\w*|WITH (FULL )?RIGHTS?|LIFE EST\w*)\b",
)
"""Nothing after one of these is a buyer's name."""
_WITHIN = either(
    r"\bET +(UX|UXOR|VIR|AL|ALS|CON)\b",
    rf"\b(AS )?{_ROLE}\b",
    rf"\b(AN? |BOTH |EACH )?{_STATUS} (MAN|WOMAN|PERSONS?|COUPLE|INDIVIDUALS?|MALE|FEMALE)\b",
    r"\b(AN? )?(WIDOW|WIDOWER|SPINSTER|INDIVIDUALS?|NATURAL PERSON|UNMARRIED)\b",
    r", ?(BOTH )?(SINGLE|MARRIED|DIVORCED|WIDOWED|SPOUSES|A BACHELOR|A MINOR)( TO EACH OTHER)?\b",
    r"\b(HUSBAND (AND|&) WIFE|WIFE (AND|&) HUSBAND|(HIS|HER) (WIFE|HUSBAND|SPOUSE))\b",
    r"\b(REGISTERED )?DOMESTIC PARTNERS\b|\b(H[/&]W|J/T|L/E|T/C|T/E|PH D|D D S|D M D|D V M|C P A)\b",
)
"""Another buyer may follow one of these."""
_LEFT_OVER = (
    r" (NOT |EACH )?AS( .*|$)|(\bAND|&) (WIFE|HUSBAND|SPOUSE|WF)$| (ET|ET [AUV]|ET VI|TIC|JTW|JTWRO?)$"
)
_VESTING = (
    *("A SINGLE WOMAN", "A SINGLE MAN", "A SINGLE PERSON", "A MARRIED WOMAN", "A MARRIED MAN", "A WIDOWER"),
    *("A MARRIED PERSON", "A MARRIED COUPLE", "AN UNMARRIED WOMAN", "AN UNMARRIED MAN", "AN INDIVIDUAL"),
    *(
        "AN UNMARRIED PERSON",
        "AN UNDIVIDED",
        "HUSBAND AND WIFE",
        "WIFE AND HUSBAND",
        "HIS WIFE",
        "HER HUSBAND",
    ),
    *("WITH RIGHT", "JOINT TENANTS", "TENANTS BY", "TENANTS IN", "REGISTERED DOMESTIC PARTNERS", "UNMARRIED"),
    *("INDIVIDUALLY", "SUCCESSOR TRUSTEE", "EACH AS", "NOT AS", "H/W"),
)
_CUT_AFTER_COMMA = f", ?{cut_short(_VESTING, 5)}$"
_CUT_AFTER_NAME = rf"(\w,? \w+) {cut_short(_VESTING, 7)}$"
# One to four letters are wording only after a whole name and a comma, in a field long enough to be cut.
_BARELY_BEGUN = rf"^([^,]* [^,]*|.*,.*), ?{cut_short(_VESTING, 1)}$"
_LONG_FIELD = 30
# MD is also a first name, and DO a surname. They are degrees only after a whole name.
_DEGREES = (
    (r"^([^,&]*\w [^,&]*\w ?|.*,.*\w ?), ?(M ?D|D ?O|R ?N|J ?D|P ?E|MBA) *(,|&|AND\b|$)", r"\1 \3"),
    (r"(\w\w,? \w.*) (MD|RN) *(,|&|\+|AND\b|$)", r"\1 \3"),
)

_TRUST_WORDS = "(?:FAM|REV|LIV|LAND|IRR)"
_TRADES = (
    *("ASSOCIATION", "BUILDERS", "CAPITAL", "COMPANY", "CORPORATION", "DEVELOPMENT", "ENTERPRISES", "FAMILY"),
    *("HOLDINGS", "HOUSING", "INVESTMENTS", "IRREVOCABLE", "LIMITED", "LIVING", "MANAGEMENT", "MORTGAGE"),
    *("PARTNERS", "PROPERTIES", "REALTY", "RELOCATION", "REVOCABLE", "SAVINGS", "SERVICES", "VENTURES"),
)
_STUMPS = "(?:ASSO|FAM|FAM T|FAMI|HOLD|INVE?|LAND T|LIVI|PROP|REV|REVO|TITL)"
_CUT_FIRM = rf"\w {cut_short(_TRADES, 5)}$|\w \w+ (TRU|TRUS)$|\w {_STUMPS}$"
_WORSHIP = "(?:CHURCH|CHAPEL|TEMPLE|PARISH)"
_FIRM_AFTER_CLEANING = either(
    rf"\b(ST \w+|SAINT \w+|GRACE|FAITH|HOPE|TRINITY|CHRIST|UNITY|ZION|BETHEL|MEMORIAL) {_WORSHIP}\b",
    rf"\w {_TRUST_WORDS} (TRU|TRUS)\b|\w (FAM|REV) (REV|LIV)\b",
)
_FIRM_OR_SURNAME = "(?:BANK|BAPTIST|BIBLE|CENTER|CO|CONDO|CREDIT|HOLDING|HOME|SONS|STATES?|UNION)"
_AS_SURNAME = (
    rf"(^|& ){_FIRM_OR_SURNAME}( ?,| \w\w+( \w)?( ?[&+]| \w$))|^\w\w+ \w ((&|AND) \w+ )?{_FIRM_OR_SURNAME}$"
)
_FIRM_OR_GIVEN_NAME = r"^THE\b|^[^,&+]* (THE|CU|HOA)$|[^,] .*, THE$"
_VIETNAMESE = (
    r"\b(NGUYEN|TRAN|LE|PHAM|HUYNH|HOANG|PHAN|VU|VO|DANG|BUI|DO|HO|NGO|DUONG|LY|TRUONG|DINH|LUONG|LUU|DOAN"
    r"|TRINH|MAI|DAO|CAO|LAM|THI)\b"
)
_PLACEHOLDER = r"^(JOHN|JANE) DOE$|^DOE,? (JOHN|JANE)$|\b(SAME AS|SEE (ATTACHED|DEED|DOC\w*|EXHIBIT))\b"

_WORTH_READING = either(
    r"[./;(%]|\bAMP\b|\b(M ?D|D ?O|R ?N|J ?D|P ?E|MBA|AS|THE|CU|HOA|DOE|SEE|TRUS?)\b",
    rf"\b({_FIRM_OR_SURNAME}|{_WORSHIP}|{_TRUST_WORDS})\b",
    *(_FIRM_BEFORE_CLEANING, _SHARE, _CLOSING, _WITHIN, _LEFT_OVER),
    *(_CUT_AFTER_COMMA, _CUT_AFTER_NAME, _BARELY_BEGUN, _CUT_FIRM),
)


def without_wording(texts: pa.Array) -> pa.Array:
    """Fields in plain capitals, with only their names left. A firm becomes INC, and a placeholder UNKNOWN."""
    texts = pc.ascii_trim_whitespace(texts)
    # Most fields are bare names, and are read only this once.
    wordy = pc.match_substring_regex(texts, _WORTH_READING)
    written = _replaced(texts.filter(wordy), (r"\s+", " "))
    may_be_cut = pc.greater_equal(pc.utf8_length(written), NARROWEST_FIELD)
    names = _names_alone(written)

    signs_of_a_firm = (
        _has(written, _FIRM_BEFORE_CLEANING),
        _has(names, _FIRM_AFTER_CLEANING),
        pc.and_not(_has(names, rf"\w\w \w\w+ {_WORSHIP}$"), _has(names, r"[,&+]| AND ")),
        pc.and_(may_be_cut, _has(names, _CUT_FIRM)),
        pc.and_not(_has(names, rf"\b{_FIRM_OR_SURNAME}\b"), _has(names, _AS_SURNAME)),
        pc.and_not(_has(names, _FIRM_OR_GIVEN_NAME), _has(names, _VIETNAMESE)),
    )
    for sign in signs_of_a_firm:
        names = pc.if_else(sign, "INC", names)
    names = pc.if_else(_has(written, _PLACEHOLDER), "UNKNOWN", names)
    return pc.replace_with_mask(texts, wordy, names)


def _names_alone(written: pa.Array) -> pa.Array:
    names = _replaced(written, (r"&? ?\bAMP\b;?", " & "), (rf"\([^)]*\)?|{_SHARE}", " "), ("[. ]+", " "))
    names = _replaced(names, (f"{_CLOSING}.*", ""), (_CUT_AFTER_COMMA, ""), (_CUT_AFTER_NAME, r"\1"))
    names = _replaced(names, (_WITHIN, " "), (" +", " "))
    is_long = pc.greater_equal(pc.utf8_length(written), _LONG_FIELD)
    names = pc.if_else(is_long, _replaced(names, (_BARELY_BEGUN, r"\1")), names)
    return _replaced(names, (_LEFT_OVER, ""), *_DEGREES, ("[/;]", "&"))


def _replaced(texts: pa.Array, *changes: tuple[str, str]) -> pa.Array:
    for pattern, replacement in changes:
        texts = pc.ascii_trim(pc.replace_substring_regex(texts, pattern, replacement), " ,-")
    return texts


def _has(texts: pa.Array, pattern: str) -> pa.Array:
    return pc.match_substring_regex(texts, pattern)
