import pytest

from optim.report.exhibits import Measured, Table
from optim.report.reading import as_html, shown_rows
from optim.report.table_files import table_bytes
from optim.typeset import joined, symbol

INF = float("inf")


@pytest.mark.parametrize(
    ("cells", "texts"),
    [
        ([0.1, 0.25, 3.0, INF], "0.10 0.25 3.00 inf"),
        ([9.87654321, 1234.56789], "9.877 1234.568"),
        ([Measured(0.987654, 1e-9), Measured(0.912345, 2e-3)], "0.9877 0.9123"),
        ([Measured(2966.4, 22), Measured(123456.0, 3000)], "2966 123500"),
        ([0.5, 0.99999999877], "0.50000000000 0.99999999877"),
        ([0.001, 1.0, 1000.0], "0.001 1.000 1000.000"),
        ([1.0, 0.5, 1.234567e-12, 0.0], "1.000000 0.500000 1.23e-12 0.000000"),
        ([2e-6, 2.5e-5, 0.0], "2.0e-06 2.5e-05 0"),
        ([Measured(0.25, 1e-3), Measured(-1e-9, 1e-3)], "0.2500 0.0000"),
        ([1, 20], "1 20"),
    ],
)
def test_a_column_has_one_number_of_decimals(cells, texts):
    assert [text for (text,) in shown_rows(Table("", "", [""], [[cell] for cell in cells]))] == texts.split()


def test_readers_get_symbols_and_programs_names():
    header = [symbol("lambda1"), joined(symbol("cost", r"\hat{c}_{p}"), " <$>"), symbol("cost_pm")]
    table = Table("", "", header, [])
    assert table_bytes(table, "csv") == b"lambda1,cost <$>,cost_pm\r\n"
    assert table_bytes(table, "md").decode().startswith("| λ₁ | c\u0302<sub>p</sub> \\<\\$\\> | cost\\_pm |")
    assert rb"$\lambda_{1}$ & $\hat{c}_{p}$ \textless{}\$\textgreater{} & cost\_pm" in table_bytes(table, "tex")
    assert as_html(header[1]) == "c\u0302<sub>p</sub> &lt;$&gt;"
