import pytest

from hedonic_spark.errors import InputError
from hedonic_spark.study.load import load_study
from hedonic_spark.study.sample import Sample

STUDY = """
name = "test"
[sales]
path = "sales.csv"
attributes = ["o3"]
columns = { property_id = "id", date = "date", price = "price" }
[amenities.ozone]
kind = "bad"
column = "o3"
[prices.main]
method = "first_difference"
amenity = "ozone"
bandwidth = { level = 2.0 }
[demand.flat]
method = "flat"
[policies.down]
scale = 0.8
"""


def load(tmp_path, *changes, encoding="utf-8"):
    text = STUDY
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    (tmp_path / "study.toml").write_text(text, encoding)
    return load_study(tmp_path / "study.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_paths_start_beside_the_study(tmp_path, encoding):
    assert load(tmp_path, encoding=encoding).sales.path == str(tmp_path / "sales.csv")


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("bandwidth =", "bandwith =", ["prices.main.bandwith", "Did you mean `bandwidth`?"]),
        ("{ level = 2.0 }", "{ levle = 2.0 }", ["prices.main.bandwidth.levle", "Did you mean `level`?"]),
        ("level = 2.0", "level = 0", ["prices.main.bandwidth.level", "not a bandwidth"]),
        ('"first_difference"', '"first_differences"', ["Did you mean `first_difference`?"]),
        ('method = "flat"', "", ["demand.flat.method", "is missing"]),
        (', price = "price"', "", ["sales.columns.price", "is missing"]),
        ('amenity = "ozone"', 'amenity = "smog"', ["'smog' is not in [amenities]", "ozone"]),
        ('method = "flat"', 'method = "rosen"\ncovariates = ["income"]', ["need [mortgages]"]),
        ('name = "test"', 'name = "test"\nyears = [2010, 2000]', ["runs backwards"]),
        ('name = "test"', 'name = "test"\nbase_year = 2000', ["cpi", "is missing"]),
        ("scale = 0.8", "observed = [2000, 2001]", ["needs an amenity with readings"]),
        (
            "scale = 0.8",
            'scale = 0.8\namenity = "b"\n[amenities.b]\nkind = "bad"\ncolumn = "o3"',
            ["no demand model"],
        ),
        ("scale = 0.8", "scale = ", ["not valid TOML", "line 17"]),
        (
            "[policies.down]",
            "[sample]\nlimits = { area = { max = 1 } }\n[policies.down]",
            ["'area' is not in"],
        ),
        ("[policies.down]", "[sample]\nprice_tails = 0.7\n[policies.down]", ["sample.price_tails", "0.5"]),
    ],
)
def test_a_mistake_is_named_with_its_place_and_remedy(tmp_path, old, new, said):
    with pytest.raises(InputError) as caught:
        load(tmp_path, (old, new))
    for words in ["study.toml", *said]:
        assert words in str(caught.value)
    assert "problems" not in str(caught.value)


def test_an_attribute_is_never_silently_replaced_by_our_column_of_that_name(tmp_path):
    robinson = ('"first_difference"', '"robinson"\nfixed_effects = ["market"]')
    with pytest.raises(InputError, match="'market' is also the name"):
        load(tmp_path, ('["o3"]', '["o3", "market"]'), robinson)


def test_all_problems_come_at_once(tmp_path):
    with pytest.raises(InputError, match="2 problems"):
        load(tmp_path, ("kind", "knid"))


def test_a_study_retunes_or_switches_off_a_presets_rules():
    limits = {"bedrooms": False, "floor_area": {"max": 5000}}
    rules = Sample(preset="bishop_timmins_2018", price_tails=False, max_sales=3, limits=limits).resolved()
    assert (rules.price_tails, rules.max_sales, rules.min_sales) == (False, 3, 2)
    assert (rules.limits["bedrooms"], rules.limits["floor_area"].max, rules.limits["rooms"].max) == (
        False,
        5000,
        15,
    )
