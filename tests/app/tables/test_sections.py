import pytest

from tests.support.tables import contents, read, warned, workbook


def months(year, separator=",", form="{}-{:02}"):
    return "".join(
        separator.join([form.format(year, m), f"{m}.5", f"{m * m}.25"]) + "\n" for m in range(1, 13)
    )


HEADER = "date,a,b\n"
FIRST = HEADER + months(2020)
SCATTERED = "".join(f"{i * 7 % 12}.5,{i}.25\n" for i in range(12))

# The file, and the names and the number of rows of its second table.
TWO_TABLES = {
    "the same dates again": (f"{FIRST}\nEqual weights\n{FIRST}", ["date", "a", "b"], 12),
    "no title": (f"{FIRST}\n{FIRST}", ["date", "a", "b"], 12),
    "no empty line": (f"{FIRST}Annual\nyear,a,b\n2019,1.5,2\n2020,2.5,3\n", ["year", "a", "b"], 2),
    "no header": (f"{FIRST}\nAnnual\n2019,1.5,2\n2020,2.5,3\n", ["date", "a", "b"], 2),
    "other names at once": (f"{FIRST}date,c,d\n{months(2020)}", ["date", "c", "d"], 12),
    "a title in a comment": (f"# Elbe\n{FIRST}# Oder\n{months(2020)}", ["date", "a", "b"], 12),
    "wider and longer": (f"{FIRST}\nk,l,m,n,o\n" + "x,1.5,2,3,4\n" * 400, ["k", "l", "m", "n", "o"], 400),
    "narrower": (f"{FIRST}\nsite,area\nElbe,1.5\nOder,2.5\n", ["site", "area"], 2),
    "years across": (f"{FIRST}\nsite,2019,2020\nElbe,1.5,2\nOder,2.5,3\n", ["site", "2019", "2020"], 2),
    "a title with a number": (f"{FIRST}\nStation,4711\n{FIRST}", ["date", "a", "b"], 12),
    "later dates": (f"{FIRST}\nForecast\n{HEADER}{months(2021)}", ["date", "a", "b"], 12),
    "years straight after months": (f"{FIRST}2019,1.5,2\n2020,2.5,3\n", ["date", "a", "b"], 2),
    "dates in another column": (
        "\n".join(["site,date,a\n" + "".join(f"Elbe,2020-{m:02},{m}.5\n" for m in range(1, 13))] * 2),
        ["site", "date", "a"],
        12,
    ),
    "no dates": (f"Men\nx,y\n{SCATTERED}\nWomen\nx,y\n{SCATTERED}", ["x", "y"], 12),
    "spaces": (
        f"Monthly returns\n   a b\n{months(2020, ' ', '{}{:02}')}\nAnnual returns of all kinds\n   a b\n"
        "2019 1.5 2.5\n2020 2.5 3.5\n",
        ["date", "a", "b"],
        2,
    ),
    "a sheet": (
        workbook(s=[line.split(",") for line in f"{FIRST}\n\nOder\n{FIRST}".splitlines()]),
        ["date", "a", "b"],
        12,
    ),
}


@pytest.mark.parametrize(("content", "names", "n_rows"), TWO_TABLES.values(), ids=TWO_TABLES)
def test_tables_below_one_another_are_read_apart(content, names, n_rows):
    first, second = read(content), read(content, table=2)
    assert first.table.n_rows == 12
    assert warned(first, "2 tables")
    assert (list(contents(second)), second.table.n_rows) == (names, n_rows)


ONE_TABLE = {
    "pages": f"{FIRST}\nPage 2\n{HEADER}{months(2021)}",
    "joined files": f"{FIRST}\n{HEADER}{months(2021)}",
    "joined files of the same dates": FIRST + FIRST,
    "an empty line between series": f"{FIRST}\n{months(2020)}",
    "double spacing": (FIRST + months(2021)).replace("\n", "\n\n"),
    "details above": f"Field,Value\nStation,12\nLatitude,45.5\nHeight,3\n\n{FIRST}{months(2021)}",
    "a place above": f"latitude,longitude,height\n52.5,13.4,38\n\n{FIRST}{months(2021)}",
    "a summary above": f",a,b\nmin,1.5,1.25\nmax,12.5,144.25\n\n{FIRST}{months(2021)}",
    "words for numbers": "who,x,y\n" + "Al,1.5,2\n" * 12 + "Bo,unknown,lost\n" + "Cy,2.5,3\n" * 11,
    "a word under a gap": "who,x\n" + "Al,1.5\n" * 11 + "Bo,\nDi,unknown\n" + "Cy,2.5\n" * 11,
    "a title for each year": f"Year 2020\n{FIRST}\nYear 2021\n{HEADER}{months(2021)}",
    "notes below": f"{FIRST}{months(2021)}\nSource,the gauge,upstream\nCopyright,2021\n",
}


@pytest.mark.parametrize("text", ONE_TABLE.values(), ids=ONE_TABLE)
def test_one_table_is_not_cut_in_two(text):
    reading = read(text)
    assert (~reading.table.columns[0].gaps).sum() == 24
    assert not warned(reading, "tables")


def test_given_lines_choose_a_table_or_run_through_several():
    text = f"{FIRST}\nOder\ndate,c,d\n{months(2020)}\nSpree\n{FIRST}"
    assert list(contents(read(text, header_row=16))) == ["date", "c", "d"]
    assert read(text, header_row=16).table.n_rows == 12
    assert read(f"{FIRST}\n{FIRST}", last_row=99).table.n_rows == 24
