"""Tables of angles."""

import pytest

import dtomo
from dtomo.io.angles import read_angles


@pytest.mark.parametrize(
    "text",
    [
        "index,angle\n0,0\n1,22.5\n2,45\n",
        "angle,index\n0,0\n22.5,1\n45,2\n",
        "Winkel;Nr\n0;1\n22,5;2\n45;3\n",
        "index,angle\n0.0,0\n1.0,22.5\n2.0,45\n",
        "# index angle\n0.0e+00 0.0e+00\n1.0e+00 2.25e+01\n2.0e+00 4.5e+01\n",
        "0 1\n22.5 2\n45 3\n",
        ",angle\n0,0\n1,22.5\n2,45\n",
        "angle index,angle\n7,0\n8,22.5\n9,45\n",
        "frame,theta,seconds\n10,0,0.5\n20,22.5,1\n30,45,1.5\n",
        "Sample 3, angles\n0\n22.5\n45\n",
    ],
)
def test_the_column_of_angles_is_found(text):
    assert read_angles(text) == (0, 22.5, 45)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("index,angle\n0,\n1,\n2,\n", "line 2, item 2: a number is missing"),
        ("index;angle\n1;\n2;\n3;\n", "line 2, item 2: a number is missing"),
        ("# index, angle\n0.0,\n1.0,\n2.0,\n", "line 2, item 2: a number is missing"),
        ("index,angle\n0,0\n1,\n2,45\n", "line 3, item 2: a number is missing"),
        ("angle,index\n,0\n,1\n,2\n", "line 2, item 1: a number is missing"),
        ("angle,index\nabout 0,0\n20,1\n40,2\n", "line 2, item 1: 'about 0' is not a number"),
        ("index,angle\n0,10\n1,20\nTotal,30\n", "line 4, item 1: 'Total' is not a number"),
        ("0,0\n20,1\n40,2\n", "could be an index and an angle, or a decimal"),
    ],
)
def test_a_table_that_lacks_its_angles_is_refused(text, message):
    with pytest.raises(dtomo.InputError, match=message):
        read_angles(text)
