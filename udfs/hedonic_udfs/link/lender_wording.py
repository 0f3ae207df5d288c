"""The words that a mortgage puts around its lender's name."""

import re

_LONGEST_FIELD = 300
_STATES = (
    "ALABAMA|ALASKA|ARIZONA|ARKANSAS|CALIFORNIA|COLORADO|CONNECTICUT|DELAWARE|DISTRICT|FLORIDA|GEORGIA|HAWAII|"
    "IDAHO|ILLINOIS|INDIANA|IOWA|KANSAS|KENTUCKY|LOUISIANA|MAINE|MARYLAND|MASSACHUSETTS|MICHIGAN|MINNESOTA|"
    "MISSISSIPPI|MISSOURI|MONTANA|NEBRASKA|NEVADA|NEW|NORTH|OHIO|OKLAHOMA|OREGON|PENNSYLVANIA|RHODE|SOUTH|"
    "TENNESSEE|TEXAS|UTAH|VERMONT|VIRGINIA|WASHINGTON|WEST|WISCONSIN|WYOMING"
)
_CHARTERS = r"NATIONAL|FEDERAL\w*|STATE|CORP\w*|LIMITED|BANKING|[A-Z]{2} (CORP|LLC)"
# The registry that holds a mortgage for its lender, and lends nothing itself.
_REGISTRY = re.compile(
    r"(\b(C/O|BY) )?\b(MERS|M E R S|(MORTGAGE|MTGE?|MORT) ELEC\w*( REG\w*)?( SYS\w*)?)\b(,? INC\b)?"
)
_NOMINEE = re.compile(r".*\b(NOMINEE|NOM|ON BEHALF|AS AGENT)( (FOR|OF)\b|:)")
_OTHER_NAME = re.compile(
    r"\b(?:D[/ ]?B[/ ]?A|[FNA][/ ]?K[/ ]?A|DOING BUSINESS AS|(?:FORMERLY|ALSO|NOW) KNOWN AS"
    r"|(?:AN? )?(?:WHOLLY[- ]OWNED )?(?:DIVISION|DIV|SUBSIDIARY) OF)\b"
)
_DESCRIPTION = re.compile(
    rf", ?AN?( |$)|(?<! N) AN? ({_STATES}|{_CHARTERS})\b"
    r"|[ ,](ITS? SUCC|AND/OR|(AND )?ITS\b|SUCCESSORS?\b|S/B/M|ORGANIZED|ET AL\b|NMLS|LIMITED LIAB|AS\b)"
)


def lenders_meant(text: str) -> list[str]:
    """The names that a field in capitals gives its lender: none, one, or a firm's and its trade name."""
    text = " ".join(text[:_LONGEST_FIELD].replace(".", "").split())
    if nominee := _NOMINEE.match(text):
        text = text[nominee.end() :]
    text = _REGISTRY.sub(" ", text)
    return [_DESCRIPTION.split(name, maxsplit=1)[0].strip(" ,/-()") for name in _OTHER_NAME.split(text)]
