import pytest

from hedonic_spark.errors import InputError
from hedonic_spark.study.kernel_prices import RepeatSalesKernel, Robinson
from hedonic_spark.study.load import parse


def test_the_default_is_a_cross_validated_quadratic():
    model = RepeatSalesKernel(method="within", amenity="ozone")
    assert (model.degree, model.bandwidth.level, model.bandwidth.year) == (2, *["cross_validation"] * 2)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"bandwidth": {"level": 0}}, "bandwidth.level: 0 is not a bandwidth. Use a number"),
        ({"bandwidth": {"level": "silverman"}}, "silverman = MULTIPLE"),
        ({"bandwidth": {"level": True}}, "is not a bandwidth"),
        ({"bandwidth": {"year": 2}}, "bandwidth.year: is not a known key"),
        ({"bandwidth": {"second_level": 2}}, "no `second_amenity`"),
        ({"bandwidth": {"level": "right_signs"}, "second_amenity": "crime"}, "with two amenities"),
        ({"degree": 1, "curvature": "local"}, "Set `degree = 2`"),
        ({"second_amenity": "ozone"}, "one amenity twice"),
        ({"controls": ["ozone"]}, "uses 'ozone' twice"),
        ({"squares": ["age"]}, "not a control"),
    ],
)
def test_mistakes_get_one_message(keys, said):
    with pytest.raises(InputError) as raised:
        parse(Robinson, {"method": "robinson", "amenity": "ozone", **keys})
    assert said in str(raised.value) and "problems" not in str(raised.value)
