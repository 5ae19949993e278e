"""Files in other encodings and formats, and models as they are pasted."""

import io
import zipfile
from pathlib import Path

import pytest

import optim
from optim.bundled import library
from optim.inputs.encoding import decode

FLEET = "имя,scale\nНасос 1,800\nНасос 2,1200\n"
NAMES = ["Насос 1", "Насос 2"]
LIVES = "Наработка,Итог,Цена\n100,отказ,9\n300,снят,1\n200,отказ,9\n"
QUICK = {"vary": {"T": [400, 600]}}
PUMP = library()["pump"].read_text("utf-8")


def saved(name, text, encoding="cp1251"):
    Path(name).write_bytes(text.encode(encoding))
    return name


def names_in(fleet):
    return [each.asset for each in fleet.assets]


def test_a_fleet(cli):
    saved("fleet.csv", FLEET)
    command = ("optimize", "pump", "--each", "fleet.csv", "--vary", "T=400,600", "--json")
    (warning,) = cli(*command).json["warnings"]
    assert "'èìÿ' looks garbled" in warning and "--encoding cp1251" in warning
    found = cli(*command, "--encoding", "windows-1251").json
    assert [each["asset"] for each in found["assets"]] == NAMES and not found["warnings"]


def test_the_call_wins_over_the_section_and_that_over_the_file():
    section = {"each": saved("fleet.csv", FLEET), **QUICK}
    assert names_in(optim.optimize({"model": "pump", "encoding": "cp1251", "optimize": section})) == NAMES
    study = {"model": "pump", "encoding": "ascii", "optimize": section | {"encoding": "cp1251"}}
    assert names_in(optim.optimize(study)) == NAMES
    assert names_in(optim.optimize(study, each=saved("dos.csv", FLEET, "cp866"), encoding="cp866")) == NAMES


def test_a_mark_wins_and_plain_utf_8_is_noticed():
    marked = optim.optimize("pump", each=saved("a.csv", FLEET, "utf-8-sig"), encoding="cp1251", **QUICK)
    assert names_in(marked) == NAMES
    plain = optim.optimize("pump", each=saved("b.csv", FLEET, "utf-8"), encoding="cp1251", **QUICK)
    assert "seems to be UTF-8" in plain.warnings[0]


def test_field_data():
    columns = {"time": "Наработка", "event": "Итог", "failure": "отказ"}
    with pytest.raises(optim.InputError, match=r"no column 'Наработка'.*looks garbled.*encoding="):
        optim.fit(saved("lives.csv", LIVES), **columns)
    assert optim.fit("lives.csv", encoding="cp1251", family="exponential", **columns).failures == 2
    assert optim.plan("lives.csv", encoding="cp1251", cost="Цена", **columns).plans[0]["censored"] == 1
    saved("wear.csv", "узел,hours,износ\nА,0,0\nА,10,1\nА,20,3\nА,30,4\n")
    assert optim.fit("wear.csv", asset="узел", wear="износ", encoding="cp1251").mean_rate == pytest.approx(4 / 30)


def test_the_tables_in_a_model(cli):
    saved("lives.csv", LIVES)
    model = """
        [parameters]
        price = { table = "lives.csv", column = "Цена" }
        [clocks]
        life = { fit = "lives.csv", time = "Наработка", event = "Итог", failure = "отказ", family = "exponential" }
        [states]
        working = { life = "down" }
        down = {}
        [measures]
        total = "sum(price) + time_to(down)"
    """
    found = cli("solve", saved("m.toml", model, "utf-8"), "--encoding", "cp1251", "--json")
    assert found.json["measures"]["total"] == pytest.approx(19 + 300)
    own_keys = model.replace('"lives.csv",', '"lives.csv", encoding = "cp1251",')
    assert optim.solve(saved("m.toml", own_keys, "utf-8")).measures["total"] == pytest.approx(19 + 300)
    listed = {"parameters": {"x": {"table": saved("fleet.csv", FLEET), "column": "scale"}}, "measures": {"y": "sum(x)"}}
    assert "garbled" in optim.solve(listed).warnings[0]


def test_a_policy_and_a_printed_table():
    best = optim.optimize("repair-or-run")
    text = best.to_frame("policy").to_csv(index=False)
    found = optim.solve("repair-or-run", policy=saved("policy.csv", text, "cp500"), encoding="cp500")
    assert found.measures == pytest.approx(best.measures)
    assert optim.sweep("pump", against=saved("t.csv", "T,cost\n500,0.682\n", "cp500"), encoding="cp500").checked == 1


@pytest.mark.parametrize(
    ("encoding", "message"),
    [
        ("klingon", "no encoding 'klingon'"),
        ("hex", "no encoding"),
        (1251, "no encoding"),
        ("utf-8", "line 1 is not in"),
    ],
)
def test_an_encoding_that_does_not_do(encoding, message):
    with pytest.raises(optim.InputError, match=message):
        optim.fit(saved("lives.csv", LIVES), encoding=encoding)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [("ЦН-1", "cp1251"), ("Αντλία", "cp1253"), ("水泵", "gbk"), ("Białystok", "cp1250"), ("משאבה", "cp1255")],
)
def test_a_doubtful_guess(text, encoding):
    assert "garbled" in decode(text.encode(encoding)).doubt


def test_western_text_raises_no_doubt():
    text = "Größe; manutenção; pompe à eau; Ø 50 µm; 20 °C; m³/h; £5; 12 €; Nº 3; l’été – “Süd”; 2 × 3; Þór"
    assert decode(text.encode("cp1252")) == (text, "")


def test_a_model_in_another_encoding_says_so():
    assert "garbled" in optim.solve(saved("m.toml", 'model = "pump"\ntitle = "Насос"\n')).warnings[0]


@pytest.mark.parametrize("blank", ["\xa0", "\u202f", "\u2003", "\u3000", " \u200b", "\ufeff ", " \u200e"])
def test_pasted_spaces(blank):
    assert optim.solve(saved("m.toml", PUMP.replace(" ", blank), "utf-8")).measures == optim.solve("pump").measures


@pytest.mark.parametrize("quote", ['"', "'", '"""', "'''"])
def test_a_title_stays_as_it_is(quote):
    title = "5\xa0bar # “new”\u200b"
    text = f'# it\'s "one\nmodel\xa0=\xa0"pump"\ntitle\xa0= {quote}{title}{quote}\xa0\n'
    assert optim.load(saved("m.toml", text, "utf-8")).title == title


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (r'model = "C:\Users\me\pump.toml"', "backslash"),
        (r'model = "D:\data\pump.toml"', "backslash"),
        (r'model = "C:\temp\new.toml"', "backslash"),
        (r'optimize = { storage = "C:\temp\runs.log" }', "backslash"),
        (r'policy = "C:\\tables\"', "backslash"),
        ("model = “pump”", "straight quotes"),
        ('model = "pump”', "straight quotes"),
        ("model = «pump»", "straight quotes"),
        ("horizon = 1\u202f000", "thousands separator"),
        ("horizon = −1", "hyphen"),
        ('```toml\nmodel = "pump"\n```', "fence of Markdown"),
        ("", "file is empty"),
    ],
)
def test_the_cause_is_named(line, cause):
    with pytest.raises(optim.InputError, match=cause):
        optim.load(saved("m.toml", line + "\n", "utf-8"))


def test_backslashes_that_are_meant():
    text = 'model = "pump"\ntitle = "a\\tb"\n[optimize]\neach = "C:\\\\temp\\\\new.csv" # not "C:\\temp"\n'
    assert optim.load(saved("m.toml", text)).title == "a\tb"


@pytest.mark.parametrize("verb", [optim.fit, optim.load])
def test_escapes_in_a_path_from_python(verb):
    with pytest.raises(optim.InputError, match="backslash"):
        verb("C:\temp\new.csv")


@pytest.mark.parametrize("verb", [optim.fit, optim.load])
@pytest.mark.parametrize("compression", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])
def test_an_ods_file_is_named(verb, compression):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", compression) as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("content.xml", "<office:document-content/>")
    Path("lives.xlsx").write_bytes(packed.getvalue())
    with pytest.raises(optim.InputError, match=r"OpenDocument spreadsheet \(\.ods\)"):
        verb("lives.xlsx")
