"""Every command and snippet of the README and the manual, run as a reader would."""

import re
import shlex
import shutil
import tomllib
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return [re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_page(page, cli):
    text, names, last = page.read_text(), {}, None
    for link in re.findall(r"\]\(([^)#]+\.csv)\)", text):
        shutil.copy(page.parent / link, ".")
    for before, kind, code in re.findall(r"([^\n]*)\n\n```(\w+)\n(.*?)```", text, re.DOTALL):
        if saved := re.search(r"Save .*`(.+)`:$", before):
            Path(saved[1]).write_text(code)
        if kind == "toml":
            assert tomllib.loads(code)
        elif kind == "python":
            exec(code, names)
            plt.close("all")
        elif kind == "text":
            assert last.out == code
        for command in re.findall(r"pm-optim ([^\n]*)", code) if kind == "sh" else ():
            last = cli(*shlex.split(command))
            assert last.status == 0, (command, last.err)
    for link, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
        target = page.parent / link if link else page
        assert target.exists(), link
        assert not anchor or anchor in anchors_of(target), (link, anchor)
    for written in re.findall(r"`((?:figures|tables)/[\w-]+\.(?:pdf|tex))`", text):
        assert list(Path().glob(f"*/{written}")), written


def test_ci_runs_the_readmes_test_command():
    (command,) = re.findall(r".*bin/pytest.*", (ROOT / "README.md").read_text())
    assert command in (ROOT / ".ci/run").read_text()
