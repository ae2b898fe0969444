import pytest

from schedtest_gym import InputError, Instance, TooLargeError
from schedtest_gym.records import table
from schedtest_gym.records.parsing import delimited

CLEAN = "Durée,Priority,Note\n1250.5,Élevé,a\n20,Low,b\n20,Low,c\n7,Low,d\n"
OPTIONS = {"time": "Durée", "priority": "Priority", "weight_map": "Élevé=5,Low=1"}
EXPECTED = Instance(2, 1, [7, 20, 1250.5], [1, 1, 5], [0.25, 0.5, 0.25])
SAVED = {
    **{
        encoding: CLEAN.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp850", "mac_roman")
    },
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "german": CLEAN.replace(",", ";").replace("1250.5", "1.250,5"),
    "french": "sep=;\n" + CLEAN.replace(",", ";").replace("1250.5", "1\u202f250,5"),
    "thousands": CLEAN.replace("1250.5", '"1,250.5"'),
    "empty rows": CLEAN.replace("\n", "\n\n,,\n  \n"),
    "title": 'Durée\n"Export, 2024";x\n\n' + CLEAN,
    "case and spaces": CLEAN.upper().replace(",", " , "),
    "repeated unused name": CLEAN.replace("\n", ",Note\n"),
    "delimiter after each row": CLEAN.replace("\n", ",\n").replace("Note,", "Note"),
    "last empty cell left out": CLEAN.replace(",b", ""),
    "line break in a cell": CLEAN.replace(",b", ',"b\nb"'),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_table_as_people_save_it_reads_like_a_clean_one(read, form):
    assert read(SAVED[form], **OPTIONS).to_instance(2, 1) == EXPECTED


@pytest.mark.parametrize(
    ("encoding", "name"), [("cp1251", "Время"), ("cp932", "作業時間表"), ("cp1250", "Čas")]
)
def test_a_column_name_settles_the_code_page(times, encoding, name):
    assert times(f"{name};x\n3;1\n".encode(encoding), time=name) == [3]


@pytest.mark.parametrize(("encoding", "name"), [("cp1252", "niño"), ("cp1251", "срочный ремонт")])
def test_a_guessed_code_page_is_noted_and_can_be_named(read, encoding, name):
    content = f"t,c\n1,{name}\n2,{name.capitalize()}\n".encode(encoding)
    assert "--encoding" in read(content, job_class="c").notes[0]
    for named in (None, encoding):
        assert read(content, job_class="c", encoding=named).to_instance(2, 1).classes == (name,) * 2


def test_a_damaged_file_names_the_cause(read):
    with pytest.raises(InputError, match="--encoding"):
        read(CLEAN.encode().replace(b",b", b",\xe9"), **OPTIONS)


def test_rows_are_numbered_as_in_a_spreadsheet_and_an_editor(read):
    records = read('Title\n\nt,note\nx,a\n\n1,"two\nlines"\n-2,b\n', skip_bad_rows=True)
    assert list(map(str, records.problems)) == [
        "row 4, column 't': 'x' is not a number",
        "row 7 (line 8), column 't': '-2' is negative",
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("t,w\n1,2\n1,5,2\n", "row 3: it has more cells than the header"),
        ("t,note\n1,a\n1,5,\n2,b\n", "row 3: it has more cells"),
        ("w,t\n1,2\n3\n", "row 3, column 't': the cell is blank"),
        ('t,note\n1,"a\n2,b\n', "opens a quote.*row 1"),
        ('t,note\n1,a\n2,"b', "opens a quote.*row 2"),
        ('t,note\n1,"a\n2,b\n3,"c\n', "line 2 opens a quote"),
        ("t,x,t\n1,2,3\n", "2 columns named 't', at positions 1 and 3"),
        ("Title\nx,tt\n1,2\n", "Did you mean 'tt'"),
        ("t,w\n", "no rows"),
        ("", "is empty"),
    ],
)
def test_a_broken_table_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ("Title\nt,w\n1,2\n", "Row 2 is the header"),
        ("t,w\n1,2\n3\n", "fewer cells than the header: 1, from row 3"),
        ('t,note\n1,"\n2,"\n', "Quotes join lines"),
        ("t\n1\n\n2\n", "1 passed over"),
    ],
)
def test_what_is_passed_over_gets_a_note(read, content, note):
    assert note in read(content).notes[0]


def test_the_delimiter_and_header_can_be_named(times):
    assert times("t:w\nt:w\n4:1\n", delimiter=":", header_row=2) == [4]


def test_tables_past_the_limits_are_refused(read, monkeypatch):
    monkeypatch.setattr(table, "MAX_ROWS", 2)
    assert read("t\n1\n2\n").rows == 2
    with pytest.raises(TooLargeError, match="more than 2 rows"):
        read("t\n1\n2\n3\n")
    monkeypatch.setattr(delimited, "MAX_BYTES", 3)
    with pytest.raises(TooLargeError, match="past the limit"):
        read("t\n1\n")


def test_a_long_cell_is_read(times):
    assert times(f"t,note\n1,{'x' * 200_000}\n2,y\n") == [1, 2]
