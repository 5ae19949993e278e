import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from optim.analysis.registry import LISTINGS
from optim.cli.flags import FlagSpelling, command_named, parser_for, read_value
from optim.cli.overview import example_of

COMMANDS = ["run", "list", "new", *(listing.name for listing in LISTINGS)]


@pytest.mark.parametrize("name", COMMANDS)
def test_the_help_explains_every_flag(name, capsys):
    with pytest.raises(SystemExit, match="0"):
        parser_for([name]).parse_args([name, "--help"])
    shown = "".join(capsys.readouterr().out.split())
    for option in command_named(name).options:
        assert option.help
        assert "".join(option.help.split()) in shown


def test_the_help_opens_with_every_command_and_its_example(capsys):
    with pytest.raises(SystemExit, match="0"):
        parser_for([]).parse_args(["--help"])
    assert sorted(re.findall(r"\$ pm-optim (\w+)", capsys.readouterr().out)) == sorted(COMMANDS)


@pytest.mark.parametrize("name", sorted(set(COMMANDS) - {"run"}))  # the manual's tests make that report
def test_the_example_of_a_command_runs(name, cli):
    hours = [310, 480, 520, 640, 700, 760, 830, 910]
    Path("lives.csv").write_text("Hours,Failed\n" + "".join(f"{life},1\n" for life in hours))
    days = np.datetime64("2010-01-01") + np.cumsum(hours)
    orders = [f"P-1,{day},{'PM,200' if row == 2 else 'CM,900'}\n" for row, day in enumerate(days)]
    Path("orders.csv").write_text("Tag,Day,Type,Cost\n" + "".join(orders))
    done = cli(*shlex.split(example_of(name))[1:])
    assert done.status == 0, done.err


def test_a_model_may_be_named_as_a_command():
    words = ["solve", "run", "--detail"]
    arguments = parser_for(words).parse_args(words)
    assert (arguments.command, arguments.subject, arguments.detail) == ("solve", "run", True)


def test_policies_by_repeats_and_by_commas():
    (compare,) = (option for option in command_named("optimize").options if option.name == "compare")
    found = read_value(compare, ["a: b:T=max(1, 2),n=3", "c:T=inf", "c:n=1"])
    assert found == {"a: b": {"T": "max(1, 2)", "n": "3"}, "c": {"T": "inf", "n": "1"}}


def test_an_example_is_spelled_as_flags():
    assert FlagSpelling().example({"as_of": "today", "vary": {"T": "1:2"}}) == "--as-of today --vary T=1:2"


def test_the_library_is_listed_without_numpy():
    program = "import sys, optim.cli.main as m; m.main(['list']); sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program], capture_output=True).returncode == 0


@pytest.mark.skipif(sys.platform == "win32", reason="it needs a POSIX shell")
def test_a_closed_output_does_not_stop_a_command():
    command = f"{shlex.quote(sys.executable)} -m optim new mine --from pump >&-"
    assert subprocess.run(command, shell=True).returncode == 0 and Path("mine.toml").exists()
