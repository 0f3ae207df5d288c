"""The words from which made-up names of people, firms and lenders are put together."""


def _words(text: str) -> tuple[str, ...]:
    """An underscore stands for a space within a word."""
    return tuple(word.replace("_", " ") for word in text.split())


SURNAMES = {
    "white": _words(
        "SMITH JOHNSON MILLER BROWN JONES WILLIAMS DAVIS ANDERSON WILSON MARTIN TAYLOR MOORE THOMPSON WHITE "
        "CLARK THOMAS HALL BAKER NELSON ALLEN YOUNG HARRIS KING ADAMS LEWIS WALKER WRIGHT ROBERTS CAMPBELL "
        "JACKSON PHILLIPS HILL SCOTT MURPHY COOK LEE O'BRIEN MCDONALD VAN_DYKE MÜLLER ST_JOHN CHURCH BANKS"
    ),
    "asian": _words(
        "NGUYEN LEE KIM PATEL TRAN CHEN WONG LE YANG WANG CHANG CHAN PHAM LI PARK SINGH LIN LIU WU HUANG "
        "LAM HUYNH HO CHOI YU SHAH CHUNG KHAN ZHANG VANG TRUONG NG SANTOS"
    ),
    "hispanic": _words(
        "GARCÍA RODRÍGUEZ MARTÍNEZ HERNÁNDEZ LÓPEZ GONZÁLEZ PÉREZ SÁNCHEZ RAMÍREZ TORRES FLORES RIVERA GÓMEZ "
        "DÍAZ REYES CRUZ MORALES ORTIZ GUTIÉRREZ CHÁVEZ RAMOS RUIZ MUÑOZ PEÑA DE_LA_CRUZ GARCÍA-LÓPEZ"
    ),
    "black": _words(
        "WILLIAMS JOHNSON SMITH JONES BROWN JACKSON DAVIS THOMAS HARRIS ROBINSON TAYLOR WILSON MOORE WHITE "
        "LEWIS WALKER GREEN WASHINGTON THOMPSON ANDERSON SCOTT CARTER"
    ),
}
MEN = _words(
    "MICHAEL JAMES JOHN ROBERT DAVID WILLIAM RICHARD JOSEPH THOMAS CHRISTOPHER DANIEL MARK PAUL STEVEN BRIAN "
    "KEVIN MATTHEW JOSE ANTHONY JASON JEFFREY CHARLES ERIC SCOTT TIMOTHY ANDREW KENNETH STEPHEN RYAN GREGORY "
    "JUAN PETER EDWARD PATRICK CARLOS GEORGE JONATHAN LUIS WEI RAJ MINH LEE MARTIN"
)
WOMEN = _words(
    "MARY JENNIFER MARIA LISA SUSAN LINDA PATRICIA ELIZABETH KAREN MICHELLE BARBARA KIMBERLY AMY LAURA NANCY "
    "SANDRA SARAH MELISSA ANGELA JESSICA DEBORAH CYNTHIA JULIE STEPHANIE DONNA REBECCA CHRISTINE HEATHER "
    "NICOLE KATHLEEN ANA CAROL EMILY ROSA MEI PRIYA LAN KIM MARY_ANN"
)
FIRST_SYLLABLES = _words("THI VAN JI MIN NGOC HYUN XIAO SUNG THANH YI KIM SEUNG JIA HONG EUN THE LOAN CU")
SECOND_SYLLABLES = _words(
    "HANH HUONG HOA HUNG HOON HYE HEE HO LAN LINH LING LOAN LONG MAI MEI MING MINH JIN JUN JOO TAM THU TRANG "
    "TUAN SOO SUN VINH WEI WOO YAN YING YOUNG"
)
PARTICLES = {
    "white": _words("MC MC MC MAC VAN VAN_DER VON DE DI LA LE ST DU"),
    "asian": _words("DE DELA"),
    "hispanic": _words("DE DEL DE_LA DE_LOS SAN"),
    "black": _words("MC MC ST DU"),
}
PARTICLE_WORDS = frozenset(word for group in PARTICLES.values() for each in group for word in each.split())
SURNAMES_LIKE_OTHER_WORDS = _words(
    "SELLERS SELLERS TEMPLE PARISH CHAPEL NULL BANK LAND HOME DO CO FAM BAPTIST"
)
DEGREES = _words("MD M.D. DDS PHD Ph.D. CPA ESQ DMD DVM RN DO")
ROLES = (
    *(" TR", " TR", " TRUSTEE", " TRUSTEE", " (TE)", " ET AL", " ET AL", " -TTEE", "/TRUSTEE", " AKA"),
    *(", AS TRUSTEE", " AS SUCCESSOR TRUSTEE", " AS TRUSTE", " 1/2 INT", " UND 50% INT", " (LIFE ESTATE)"),
)
SOLE_VESTING = (
    *(", a widow", ", a widower", ", an individual", ", a single man", ", an unmarried woman", ", unmarried"),
    *(", a single person", ", individually", ", a married woman as her sole and separate property"),
    ", as to an undivided one-half interest",
)
COUPLES_VESTING = (
    *(", husband and wife", ", husband and wife, as joint tenants", ", with right of survivorship", ", h/w"),
    *(
        ", as tenants by the entirety",
        ", a married couple",
        ", his wife",
        ", as community property",
        " JTWROS",
    ),
    *(", registered domestic partners", ", each as to a 1/2 interest", ", not as tenants in common"),
)
PLACEHOLDERS = (
    *("CURRENT OWNER", "OWNER OF RECORD", "UNKNOWN", "NOT AVAILABLE"),
    *("MISSING BUYER NAME", "MISSING SELLER NAME", "..."),
)

ONSETS = _words("B BR C CH D DR F G GR H J K KR L M N P PR R S SH ST T TR V W Z")
VOWELS = _words("A E I O U")
CODAS = _words("L R N M S D K LL RN ND ST LT")
MIDDLES = ("", *_words("ER EN AL IN OR AM IS UD"))
ENDINGS = {
    "white": _words("SON MAN TON ER LEY SKI BERG FORD WELL INI STEIN ETT WOOD OV"),
    "asian": _words("ANG URA OTO ANI ONG AWA ESH"),
    "hispanic": _words("EZ ADO ERO ILLO ANO EDA ALES"),
    "black": _words("SON TON INS FIELD ER LEY ARD"),
    "men": _words("O AN US IK"),
    "women": _words("A IE INE ELLE"),
}

PLACES = tuple(
    f"{first} {second}"
    for first in _words(
        "ALDER ASPEN BIRCH CEDAR COPPER EAGLE ELM FALCON GRANITE HAZEL HERON JUNIPER LAUREL MAPLE OAK OTTER "
        "PINE QUAIL SILVER WILLOW"
    )
    for second in _words("BAY CREEK FALLS GROVE HARBOR HILLS LAKE POINT RIDGE VALLEY")
)
FIRMS = tuple(
    f"{trade} {form}"
    for trade in _words("HOMES PROPERTIES INVESTMENTS HOLDINGS CAPITAL BUILDERS REALTY VENTURES RELOCATION")
    for form in _words("LLC L.L.C. INC LP CORP")
) + _words("BANK BANK_NA SAVINGS_BANK HOUSING_AUTHORITY")
TRUSTS = _words(
    "FAMILY_TRUST FAMILY_REVOCABLE_TRUST LIVING_TRUST FAM_TR FAM_TRST REV_LIV_TR IRREVOCABLE_TRUST "
    "LAND_TRUST TITLE_LAND_TRUST &_VANE_INC COMPANY_I,_LLC,_ET_AL TILE_CO,INC"
)
DEDICATIONS = _words("ST_BRENDAN ST_MARY SAINT_LUKE TRINITY CALVARY MOUNT_ZION NEW_HOPE OAK_GROVE")
CHURCHES = _words("CHURCH CHAPEL PARISH TEMPLE BAPTIST_CHURCH")
