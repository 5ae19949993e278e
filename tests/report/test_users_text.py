"""Whatever a user calls a thing, it stays text in every file."""

import csv
import io
import tomllib
from pathlib import Path
from xml.etree import ElementTree

import openpyxl
import pytest

from optim.report.exhibits import Table
from optim.report.table_files import table_bytes
from tests.end_to_end.mutations import LOG, STORED

NAME = '=$\\zz{$<zz>"&%#_^\x1b\ufffe]'


def test_a_table_has_no_formula_and_its_workbook_opens():
    texts = [NAME, "+1", "-A1", "@x", "\t=1", "#N/A"]
    table = Table("", "", ["=head"], [[text] for text in texts])
    sheet = openpyxl.load_workbook(io.BytesIO(table_bytes(table, "xlsx"))).active
    assert {cell.data_type for (cell,) in sheet.iter_rows()} == {"s"}
    assert sheet["A2"].value == '=$\\zz{$<zz>"&%#_^  ]'
    cells = [cell for (cell,) in csv.reader(io.StringIO(table_bytes(table, "csv").decode("utf-8-sig")))]
    assert cells == ["'=head", *(f"'{text}" for text in texts[:-1]), "#N/A"]


@pytest.mark.parametrize("kind", ["csv", "md", "tex", "xlsx"])
def test_a_name_from_a_shell_in_another_encoding_is_written(kind):
    assert table_bytes(Table("", "", ["name"], [["caf\udce9"]]), kind)


def test_the_names_of_a_log_stay_text_in_a_plan(cli):
    rows = csv.reader((STORED / "orders.csv").read_text().splitlines())
    with open("log.csv", "w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([NAME if cell in ("Pump", "Seal") else cell for cell in row] for row in rows)
    done = cli("plan", "log.csv", *f"{LOG} --by Class --cost Cost --mode Damage --out plan".split())
    assert done.status == 0 and "<zz>" in done.out and "\x1b" not in done.out + done.err
    page = Path("plan/report.html").read_text("utf-8")
    assert "&lt;zz&gt;" in page and "<zz>" not in page
    cells = [cell for sheet in openpyxl.load_workbook("plan/plan.xlsx") for row in sheet.iter_rows() for cell in row]
    assert {cell.data_type for cell in cells if "<zz>" in str(cell.value)} == {"s"}
    drawn = "".join(
        text for path in Path("plan/figures").glob("*.svg") for text in ElementTree.parse(path).getroot().itertext()
    )
    assert "$\\zz{$" in drawn
    titles = [tomllib.loads(path.read_text("utf-8"))["title"] for path in Path("plan/studies").glob("*.toml")]
    assert any(title.startswith('=$\\zz{$<zz>"') for title in titles)
