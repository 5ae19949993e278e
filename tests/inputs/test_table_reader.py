import pytest

from optim.errors import InputError
from optim.inputs.table_reader import read_table


def read(tmp_path, content, **options):
    path = tmp_path / "table.csv"
    path.write_bytes(content)
    return read_table(path, ["time", "cost"], **options)


@pytest.mark.parametrize(
    "content",
    [
        b"time,cost\n1131.9,2\n34.5,7\n",
        b"\xef\xbb\xbftime;cost\r\n1.131,9;2\r\n34,5;7\r\n",
        "Pump log\n\nTime (h)\tCost\n1131.9\t2\n\n34.5\t7\n".encode("utf-16"),
    ],
)
def test_a_table_as_people_save_it(tmp_path, content):
    table = read(tmp_path, content)
    assert table.numbers(table.index("time")).tolist() == [1131.9, 34.5]
    assert table.numbers(table.index("cost")).tolist() == [2, 7]


def test_a_workbook(tmp_path):
    from openpyxl import Workbook

    book = Workbook()
    for row in (["time", "cost"], [1.234, 2], [34.5, 7]):
        book.active.append(row)
    book.save(tmp_path / "table.xlsx")
    assert read_table(tmp_path / "table.xlsx", ["time"]).numbers(0).tolist() == [1.234, 34.5]


def test_a_fault_names_the_row_that_a_spreadsheet_shows(tmp_path):
    with pytest.raises(InputError, match="row 4, column cost: 'many' is not a number"):
        read(tmp_path, b"time,cost\n1,2\n\n3,many\n").numbers(1)
