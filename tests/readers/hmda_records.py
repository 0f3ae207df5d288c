"""One loan and one lender in each headerless layout, written from the published field lists."""

LEI = "549300ABCDEFGHIJ1234"


def fields(width, delimiter="|", **at):
    return delimiter.join(at.get(f"f{number}", "") for number in range(1, width + 1)) + "\n"


def positioned(width, **at):
    line = " " * width
    for key, text in at.items():
        start = int(key[1:]) - 1
        line = line[:start] + text + line[start + len(text) :]
    return line + "\n"


_FLAT = {"f2": "504713", "f3": "9", "f6": "1", "f7": "2", "f8": "205", "f10": "1", "f12": "06", "f13": "001"}
_FLAT |= {"f14": "4237.01", "f15": "1", "f17": "5", "f27": "2", "f29": "1111", "f36": "1"}
_MODIFIED = {"f2": LEI, "f4": "1", "f7": "2", "f8": "205000", "f9": "1", "f10": "CA", "f11": "06001"}
_MODIFIED |= {
    "f12": "06001423701",
    "f13": "11",
    "f25": "5",
    "f37": "2",
    "f45": "1111",
    "f49": "1",
    "f71": "Exempt",
}

# Year, respondent, agency, type, purpose, occupancy, amount and action; then each era's own fields.
_START = "0000504713|9|1|1|2|00205|1"
_RACES = "1|5|5    |8    "
LOANS = {
    1999: f"1999|{_START}|5775|06|001|4237.01|4|8|2|4|1111|0|   | |0000001\n".replace("|", ""),
    2005: f"2005|{_START}|36084|06|001|4237.01|2|5|1111|0|   | |1|3|{_RACES}|NA   |2|1|0000001\n".replace(
        "|", ""
    ),
    2015: fields(45, ",", f1="2015", **_FLAT),
    2017: fields(36, f1="2", **_FLAT),
    "2017 snapshot": fields(42, f1="2017", **_FLAT),
    2018: fields(85, f1="2", **_MODIFIED),
    2021: fields(85, f1="2021", **_MODIFIED),
}

_KEY = {"f1": "2016", "f2": "0000504713", "f3": "9"}
LENDERS = {
    "sheet 2013": positioned(
        240,
        p1="2016",
        p5="9",
        p6="0000504713",
        p16="FIRST BANK, N.A.",
        p111="WA",
        p123="BIG CORP",
        p231="12-3456789",
    ),
    "sheet 2016": fields(22, "\t", f5="FIRST BANK, N.A.", f10="BIG CORP", **_KEY),
    "sheet 2017": fields(15, f5="FIRST BANK, N.A.", f10="BIG CORP", **_KEY),
    "panel 2004": positioned(
        169,
        p1="0000504713",
        p11="42644",
        p16="9",
        p19="FIRST BANK, N.A.",
        p99="BIG CORP",
        p156="2016",
        p160="0000000001",
    ),
    "panel 2014": positioned(
        341, p1="2016", p5="0000504713", p15="9", p26="BIG CORP", p96="FIRST BANK, N.A.", p340="53"
    ),
    "panel 2017": fields(21, f5="BIG CORP", f11="FIRST BANK, N.A.", **_KEY),
    "panel 2018": fields(16, f1="2016", f2=LEI, f6="9504713", f8="FIRST BANK, N.A.", f14="BIG CORP"),
}
