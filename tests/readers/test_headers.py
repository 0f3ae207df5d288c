"""No message quotes a cell that may be a name."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hedonic_spark.errors import InputError
from hedonic_spark.readers.headers import is_surely_header
from tests.readers.files import CLEAN, read, reader_of, written

BELOW = 'A-17,"April 7, 2011",289000,LI BO,DOE AL\nB-2,"May 12, 2012",75000,ROE JO,POE ED\n'


@pytest.mark.parametrize(
    "first",
    [
        'A-1,"March 4, 2011",,ZELDA QUIMBY,YURI VANCE',
        "none,unknown,N/A,ZELDA QUIMBY,YURI VANCE",
        ",,,QUIMBY,PRICE",
        "A-1,4 Mar 2011,$1,QUIMBY,VANCE",
    ],
)
@pytest.mark.parametrize("below", [BELOW, ""])
def test_a_first_row_of_data_is_not_shown(tmp_path, first, below):
    with pytest.raises(InputError, match="header row") as caught:
        read(reader_of(), written(tmp_path, f"{first}\n{below}"))
    assert "QUIMBY" not in str(caught.value)
    assert "VANCE" not in str(caught.value)


def test_a_header_is_shown_even_if_it_has_none_of_the_names(tmp_path):
    text = "APN,RECDATE,AMT,Y,X,GRANTEE,BTH\n" + CLEAN.partition("\n")[2]
    with pytest.raises(InputError, match="Its columns are: APN, RECDATE"):
        read(reader_of(), written(tmp_path, text))


DEEDS = st.tuples(
    st.sampled_from(["A-1", "7", "", "R12 9"]),
    st.sampled_from(["March 4, 2011", "4 Mar 2011", "2011", "", "unknown"]),
    st.sampled_from(["5", "USD 5", "", "n/a", "not disclosed", "gift"]),
    st.sampled_from(["LI BO", "DOE", "12 OAK LLC"]),
)


@given(st.lists(DEEDS, min_size=1, max_size=6))
def test_no_row_of_deeds_passes_for_a_header(rows):
    assert not is_surely_header(rows[0], rows[1:], matched=1)
