"""Reports on other people's machines, and in their scripts."""

import os
import shutil
import string
import subprocess
import sys
from pathlib import Path

import matplotlib
import pytest

import optim
from optim import latex
from optim.cli.main import main
from optim.plots import fonts

needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="no pdfLaTeX is installed")
IN_NO_FONT = "\U00018b00"  # of the Khitan script


def model_with(name):
    return {
        "title": f"Unit {name}",
        "clocks": {"life": "exponential(mean=100)", "repair": "exponential(mean=2)"},
        "states": {"ok": {"life": "bad"}, "bad": {"repair": "ok"}},
        "labels": {"up": ["ok"]},
        "parameters": {"T": 1},
        "measures": {"cost": "T * rate(repair)"},
        "sweep": [{"of": ["cost"], "vary": {"T": "1:2:3"}, "scenarios": {"base": {}, name: {}}}],
    }


def figures_in(folder):
    return {path.name: path.read_bytes() for path in Path(folder, "figures").iterdir()}


def compiles(body):
    Path("t.tex").write_text(rf"\documentclass{{article}}\begin{{document}}{os.linesep}{body}\end{{document}}", "utf-8")
    return subprocess.run(["pdflatex", "-halt-on-error", "t.tex"], capture_output=True).returncode == 0


def test_a_users_settings_stay_out_of_a_report_and_are_left_as_they_were():
    assert main(["show", "pump", "--out", "plain"]) == 0
    theirs = {"text.color": "white", "font.size": 30, "font.family": "monospace", "savefig.bbox": "tight"}
    with matplotlib.rc_context(theirs):
        assert main(["show", "pump", "--out", "dark"]) == 0
        assert matplotlib.rcParams["font.size"] == 30
    assert figures_in("dark") == figures_in("plain")


def test_a_notebooks_backend_does_not_stop_the_command():
    environment = os.environ | {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}
    subprocess.run([sys.executable, "-m", "optim", "show", "pump", "--out", "out"], env=environment, check=True)
    assert "diagram.png" in figures_in("out")


def test_an_installed_font_supplies_what_the_usual_one_lacks(monkeypatch):
    own = [str(path) for path in Path(matplotlib.get_data_path(), "fonts", "ttf").glob("*.ttf")]
    Path("broken.ttf").write_text("no font")
    monkeypatch.setattr("matplotlib.font_manager.findSystemFonts", lambda: [*own, "broken.ttf"])
    assert fonts.fonts_for("Насос λ é").families == ["DejaVu Sans"]
    assert fonts.fonts_for("⍓" + IN_NO_FONT).families == ["DejaVu Sans", "DejaVu Sans Mono"]
    with pytest.warns(optim.ResultWarning) as caught:
        optim.run(model_with("⍓" + IN_NO_FONT), "out")
    (on_fonts,) = [str(each.message) for each in caught if "installed font" in str(each.message)]
    assert IN_NO_FONT in on_fonts and "⍓" not in on_fonts
    assert any(b"DejaVuSansMono" in data for name, data in figures_in("out").items() if name.endswith(".pdf"))


@needs_latex
def test_every_letter_compiles_and_only_foreign_ones_need_a_stand_in():
    latin = (
        "".join(map(chr, range(0xA0, 0x180)))
        + string.printable
        + "".join(latex._READ_AS_THEY_ARE | latex._SIGNS.keys())
    )
    source = latex.text(" ".join(latin + "泵Насос🙂\u200b\ud800"))
    assert not set(latex.foreign_letters(source)) & set("£€éőżā²≈")
    assert "泵" in source and not compiles(source)
    assert compiles(latex.with_stand_ins(source))


@needs_latex
def test_a_table_keeps_its_script_and_says_what_compiles_it(cli):
    with pytest.warns(optim.ResultWarning, match="XeLaTeX"):
        optim.run(model_with("£5k 泵"), "out")
    (table,) = Path("out/tables").glob("sweep*.tex")
    assert r"\pounds{}5k 泵" in table.read_text("utf-8")
    assert compiles(r"\let\toprule\hline\let\midrule\hline\let\bottomrule\hline" + "\n" + table.read_text("utf-8"))


@pytest.mark.skipif(os.name != "posix", reason="it reads the modes of POSIX")
def test_files_are_written_in_a_folder_as_open_as_any_other(monkeypatch):
    Path("usual").mkdir()
    modes = set()
    replace = os.replace
    monkeypatch.setattr(os, "replace", lambda new, target: (modes.add(new.parent.stat().st_mode), replace(new, target)))
    assert main(["solve", "pump", "--out", "out"]) == 0
    assert modes == {Path("usual").stat().st_mode}
