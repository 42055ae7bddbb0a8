import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phasecycle import InputError
from phasecycle.delimited import parse_table, read_table

CLEAN = "time (µs),signal\n0.5,1234.5\n1.25,-0.125\n2,3e-05\n"
SAVED_AS = {
    "semicolons": "time (µs);signal\n0,5;1234,5\n1,25;-0,125\n2;3E-05\n",
    "thousands points": "time (µs);signal\n0,5;1.234,5\n1,25;−0,125\n2;3e-5\n",
    "thousands spaces": "time (µs)\tsignal\n0,5\t1\u202f234,5\n1,25\t-0,125\n2\t3e-5\n",
    "quoted": '"TIME [us]","Signal"\n"0.5","1,234.5"\n"1.25","-0.125"\n"2","3e-05"\n',
    "quoted commas": 'time/us,signal\n"0,5","1234,5"\n"1,25","-0,125"\n2,3e-05\n',
    "aligned": "time (us)    signal\n  0.5   1234.5\n 1.25   -0.125\n    2  3.0D-05\n",
    "worded": "Time in us   Signal\n0.5 1234.5\n1.25 -0.125\n2 3e-05\n",
    "spaces and commas": "time_us signal\n0,5 1234,5\n1,25 -0,125\n2 3e-05\n",
    "padded tabs": "time_us\tsignal\n0.5\t\t1234.5\n1.25\t-0.125\n2\t\t3e-05\n",
    "titles": "Decay, 5 K; run 2\nScans:,16\n\n" + CLEAN.replace("\n1.25", "\n\n,\n1.25"),
    "settings": "Name,Sample\nUnit,ms\n" + CLEAN,
    "units row": CLEAN.replace("time (µs),signal", "time,signal\nµs,a.u."),
    "origin": CLEAN.replace("time (µs),signal", "time,signal\nµs,V\nfirst run,averaged"),
    "comments": "# a note: yes\n# " + CLEAN.replace("\n2,", "\n% skipped\n2,"),
    "wide brackets": CLEAN.replace("(µs)", "（µs）"),
    "trailing": CLEAN.replace("\n", ",,\n"),
    "trailing in rows": CLEAN.replace("5\n", "5,\n"),
    "excel": "sep=;\n" + CLEAN.replace(",", ";"),
    "markdown": "| time (µs) | signal |\n|---|---|\n| 0.5 | 1234.5 |\n| 1.25 | -0.125 |\n|2|3e-5|",
}


def assert_clean(table):
    time = table.find("time")
    assert table.unit(time) in ("µs", "us")
    assert table.numbers(time).tolist() == [0.5, 1.25, 2]
    assert table.numbers(table.find("signal")).tolist() == [1234.5, -0.125, 3e-5]


@pytest.mark.parametrize("form", SAVED_AS)
def test_every_way_of_saving_gives_the_clean_table(form):
    assert_clean(parse_table(SAVED_AS[form]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings(tmp_path, encoding):
    (tmp_path / "t.csv").write_bytes(CLEAN.replace("\n", "\r\n").encode(encoding))
    assert_clean(read_table(tmp_path / "t.csv"))


def test_a_workbook_is_known_by_content_and_its_notes_are_passed_over(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the sample"])
    sheet = book.create_sheet("decay")
    for row in (["Title"], [], ["time (µs)", "signal"], [0.5, 1234.5], [1.25, -0.125], [2, 3e-5]):
        sheet.append([None, *row])
    book.save(tmp_path / "t.dat")
    table = read_table(tmp_path / "t.dat")
    assert_clean(table)
    assert table.lines == (4, 5, 6)
    book.copy_worksheet(sheet)
    book.save(tmp_path / "two.xlsx")
    with pytest.raises(InputError, match="'decay', 'decay Copy' all hold tables"):
        read_table(tmp_path / "two.xlsx")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t;y\n1;1,234\n2;2,500", "line 2, column 'y': '1,234' is ambiguous"),
        ("t;y\n0,5;1.234\n1,5;987", "'1.234' is ambiguous"),
        ("t,y\n1,2\n3\n5,6", "line 3 has 1 cell where the table has 2"),
        ("t,y\n1,2\n3,4,5\n5,6", "line 3 has 3 cells"),
        ("t,y\n0,5,1,25\n1,5,0,75", "Decimal commas need semicolons"),
        ("t,y\n500,0.6\n1,000,0.5\n2,000,0.4", "line 3 has 3 cells where the table has 2"),
        ("t,y\n1,n/a\n3,4", "line 2, column 'y': 'n/a' is not"),
        ("y,t\n#N/A,1\n3,4", "line 2, column 'y'"),
        ("t,y\n1,\n3,4", "line 2, column 'y': the cell is empty"),
        ("t,y\n1,2\n3,1_0\n5,6", "'1_0' is not"),
        ("t,y\n1,2\n3,10³\n5,6", "'10³' is not"),
        ("t,y\n1,2\n3,1e999\n5,6", "'1e999' is not a finite"),
        ('t,y,note\n1,2,"open\n3,4,b\n5,6,c', "line 2 cannot be split"),
        ("t,y,Y\n1,2,3", "columns 2 and 3 are both"),
        ("t,y\n", "no rows of data"),
        ("", "no table"),
    ],
)
def test_doubt_is_refused_by_its_line(text, message):
    with pytest.raises(InputError, match=message):
        table = parse_table(text)
        table.numbers(table.find("y"))


@pytest.mark.parametrize(
    ("text", "values"),
    [("t;y\n0,5;1,234\n1;2,500", [1.234, 2.5]), ("t;y\n0.5;1,234\n1;2,500", [1234, 2500])],
)
def test_other_cells_settle_a_lone_comma(text, values):
    assert parse_table(text).numbers(1).tolist() == values


@pytest.mark.parametrize(
    ("text", "header"),
    [
        ("+x +y\n-x +y", None),
        ("x,y\n-x,y", None),
        ("A title,\n,\n1,2\n3,4", None),
        ("x,y\n1,2", ("x", "y")),
        ("p0 receiver\nx y\n-x -y", ("p0", "receiver")),
        ("time,0,1\n1,2,3\n2,3,4", ("time", "0", "1")),
        ("sample,t2\nCu,1\nNV,2", ("sample", "t2")),
    ],
)
def test_headings_are_told_from_phases_and_numbers(text, header):
    assert parse_table(text).header == header


@given(
    st.lists(st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 3), min_size=1),
    st.sampled_from([",", ";", "\t", " ", ", "]),
    st.booleans(),
)
def test_any_floats_come_back_exactly(rows, separator, headed):
    lines = [["a", "b", "c"]] * headed + [map(repr, row) for row in rows]
    table = parse_table("\n".join(map(separator.join, lines)))
    np.testing.assert_array_equal([table.numbers(k) for k in range(3)], np.transpose(rows))
