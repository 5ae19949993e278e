import subprocess
import sys

import pytest

from optim.analysis.registry import LISTINGS
from optim.cli.flags import FlagSpelling, command_named, parser_for, read_value

COMMANDS = ["run", "list", "new", *(listing.name for listing in LISTINGS)]


@pytest.mark.parametrize("name", COMMANDS)
def test_the_help_explains_every_flag(name, capsys):
    with pytest.raises(SystemExit, match="0"):
        parser_for([name]).parse_args([name, "--help"])
    shown = "".join(capsys.readouterr().out.split())
    for option in command_named(name).options:
        assert option.help
        assert "".join(option.help.split()) in shown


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
