"""A compiled kernel follows a change in any file that it is built from."""

import importlib
import sys

import pytest

from optim.numerics import jit

SOURCES = {
    "__init__": "",
    "constants": "FACTOR = 2\n",
    "helper": "from optim.numerics.jit import compiled\nfrom scratch.constants import FACTOR\n\n"
    "@compiled\ndef scaled(x):\n    return FACTOR * x\n",
    "kernel": "from optim.numerics.jit import compiled\nfrom scratch.helper import (\n    scaled,\n)\n\n"
    "@compiled\ndef run(x):\n    return scaled(x) + 1\n",
    "by_module": "from scratch import constants\n",
    "unrelated": "",
}


def forget_the_package():
    """As a new process would. Only the cache on disk remains."""
    for name in [name for name in sys.modules if name.partition(".")[0] == "scratch"]:
        del sys.modules[name]
    jit.source_digest.cache_clear()
    jit._read.cache_clear()


def freshly_imported(name):
    forget_the_package()
    return importlib.import_module(f"scratch.{name}")


def digest_of(name):
    return jit.source_digest(freshly_imported(name).__name__)


@pytest.fixture
def package(tmp_path, monkeypatch):
    folder = tmp_path / "scratch"
    folder.mkdir()
    for name, source in SOURCES.items():
        (folder / f"{name}.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # Python's own cache misses an edit within the second
    yield folder
    forget_the_package()


@pytest.mark.parametrize(
    ("module", "edited", "matters"),
    [("kernel", "kernel", True), ("kernel", "helper", True), ("kernel", "constants", True), ("by_module", "constants", True), ("kernel", "unrelated", False)],
)  # fmt: skip
def test_the_digest_covers_what_is_imported(package, module, edited, matters):
    before = digest_of(module)
    (package / f"{edited}.py").write_text(SOURCES[edited] + "EXTRA = 1\n")
    assert (digest_of(module) != before) == matters


def test_the_cache_is_used_until_a_helper_changes(package):
    assert freshly_imported("kernel").run(10) == 21
    again = freshly_imported("kernel").run
    assert again(10) == 21
    assert again.stats.cache_hits
    (package / "helper.py").write_text(SOURCES["helper"].replace("FACTOR * x", "FACTOR + x"))
    assert freshly_imported("kernel").run(10) == 13
