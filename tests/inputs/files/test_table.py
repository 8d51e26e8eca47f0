import pytest

from critdelay.inputs.files.single_matrix import read_matrix
from critdelay.inputs.files.table import parse_table
from critdelay_solvers.errors import InputError

MATRIX = [[0, 1.5], [-250, 0.125]]


@pytest.mark.parametrize(
    "text",
    [
        "0,1.5\n-250,0.125",
        "0, 1.5,\n\n,,\n-250, 0.125,\n",
        "sep=;\n0;1,5\n-250;0,125",
        '"0","1,5"\n"-250","0,125"',
        "0\t1,5\n\u2212250\t0,125",
        "  0.0D+00   0.15D+01\n -2.5d2   .125",
        "0,0 1,5\n-250 0,125",
        "# exported\nMatrix A0, 3 May 2024; final\nx1,x2\n0,1.5\n-250,0.125",
        "A0 =\n\n   0   1.5\n -250  0.125",
        "A0 = [0 1.5;\n-250 0.125];",
        "0 1.5;\n-250 0.125;",
        ",0,1\n0,0,1.5\n1,-250,0.125",
        '"","V1","V2"\n"1",0,1.5\n"2",-250,0.125',
        "state,x,v\nx,0,1.5\nv,-250,0.125",
        ";;\n;0;1,5\n;-250;0,125",
        "| x | v |\n|---|---|\n| 0 | 1.5 |\n| -250 | 0.125 |",
    ],
)
def test_every_dialect_gives_the_same_matrix(text):
    assert parse_table(text, square=True) == MATRIX


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_the_encoding_of_a_title_does_not_matter(tmp_path, encoding):
    path = tmp_path / "A0.csv"
    path.write_bytes("Dämpfung\r\n0;1,5\r\n\u2013250;0,125\r\n".encode(encoding))
    assert read_matrix(path, "A0") == MATRIX


def test_a_lone_comma_is_decimal_only_in_a_square_matrix():
    assert parse_table("-0,5", square=True) == [[-0.5]]
    assert parse_table("1,0", square=False) == [[1, 0]]


def test_fortran_may_drop_the_exponent_letter():
    assert parse_table("0.2500-120", square=True) == [[0.25e-120]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1;2.302\n3;4", "could mark decimals or thousands"),
        ('1,"2,302"\n3,4', "could mark decimals or thousands"),
        ("0,5;2.302\n3;4", "one decimal mark throughout"),
        ("0,5,1\n3,4", "line 2 has 2 entries, but line 1 has 3"),
        ("0,1\n5,6\n7,8", "could be column numbers"),
        (",1\n2,3", "line 1, entry 1 is empty"),
        ("O,1\n2,3", "line 1, entry 1 is 'O'"),
        ("NaN,NaN\n2,3", "line 1, entry 1 is 'NaN'"),
        ("#N/A,1\n2,3", "line 1, entry 1 is '#N/A'"),
        ("(5),(6)\n2,3", "line 1, entry 1"),
        ("1,2\n3,1+2i", "line 2, entry 2"),
        ("x1,x2\n1,\n3,", "line 2, entry 2 is empty"),
        ("x2,x1\n1,2\n3,4", "out of order"),
        (",x,v\nv,1,2\nx,3,4", "different orders"),
        ("x1,x2\n", "no numbers"),
    ],
)
def test_doubt_is_an_error_that_names_its_cause(text, message):
    with pytest.raises(InputError, match=message):
        parse_table(text, square=True)
