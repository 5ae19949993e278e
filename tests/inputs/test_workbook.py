import datetime
import zipfile
from pathlib import Path

import openpyxl
import pytest

from optim.errors import InputError
from tests.fitting.samples import lives_in, record_in

DAY = datetime.datetime(2020, 1, 1)


def saved(cells=None, merged=None, rewrite=()):
    """Lives of 10, 20 and 30 days. `rewrite` makes the XML that of another program."""
    book = openpyxl.Workbook()
    for row in (
        ["Start", "End", "Count", "Note"],
        *([DAY, DAY + datetime.timedelta(days), 1] for days in (10, 20, 30)),
    ):
        book.active.append(row)
    for place, value in (cells or {}).items():
        book.active[place] = value
    if merged:
        book.active.merge_cells(merged)
    book.save("plain.xlsx")
    with zipfile.ZipFile("plain.xlsx") as plain, zipfile.ZipFile("log.xlsx", "w") as archive:
        for name in plain.namelist():
            text = plain.read(name).decode().replace("<v />", "<v/>").replace("<v></v>", "<v/>")
            for old, new in rewrite:
                text = text.replace(old, new)
            archive.writestr(name, text)
    return Path("log.xlsx")


def days(path):
    return lives_in(path, as_of="2020-04-10", event="none").lower.tolist()


CALCULATED = ('fullCalcOnLoad="1"', "")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"cells": {"B3": "=A3+20"}}, "row 3, column End: '=A3\\+20' is a formula that was never calculated"),
        ({"cells": {"B3": "=A3+20"}, "rewrite": [("<v/>", "<v>0</v>")]}, "never calculated"),
        ({"cells": {"C3": "=1+1"}, "rewrite": [("<v/>", "<v>0</v>")]}, "row 3, column Count.*never calculated"),
        ({"cells": {"B3": "#N/A"}}, "row 3, column End: '#N/A' is a spreadsheet's error"),
        ({"merged": "A3:B3"}, "row 3, column End.*merged with the cell to its left"),
        ({"merged": "C2:C3"}, "row 3, column Count.*merged over several rows"),
    ],
)
def test_a_cell_without_a_value_of_its_own_is_refused(arguments, words):
    with pytest.raises(InputError, match=words):
        days(saved(**arguments))


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ({"cells": {"D2": "=1+1", "D3": "#REF!"}}, [10, 20, 30]),
        ({"cells": {"B3": "=A3+25"}, "rewrite": [("<v/>", "<v>43856</v>")]}, [10, 25, 30]),
        ({"cells": {"C3": "=1-1"}, "rewrite": [("<v/>", "<v>0</v>"), CALCULATED]}, [10, 30]),
        ({"cells": {"B3": '=""'}, "rewrite": [('<c r="B3"', '<c t="str" r="B3"'), CALCULATED]}, [10, 100, 30]),
        ({"merged": "B2:B3"}, [10, 10, 30]),
    ],
)
def test_what_a_workbook_does_tell(arguments, expected):
    assert days(saved(**arguments)) == expected


def test_a_merged_asset_and_an_hour_meter_as_a_duration():
    book = openpyxl.Workbook()
    for row in [
        ["Pump", "Meter (h)"],
        *([tag, datetime.timedelta(hours=hours)] for tag, hours in (("a", 5), (None, 700), ("b", 90))),
    ]:
        book.active.append(row)
    book.active.merge_cells("A2:A3")
    book.save("log.xlsx")
    assert record_in("log.xlsx", asset="Pump", age="Meter").lives.lower.tolist() == [5, 695, 90]
