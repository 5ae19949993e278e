"""The commands and their flags, which follow from the analyses' options."""

import argparse
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from optim.analysis.registry import LISTINGS, listing_of
from optim.analysis.setting_options import SETTING_OPTIONS
from optim.cli.overview import example_of, overview
from optim.errors import InputError, brief
from optim.inputs.option import Given, Option, Takes
from optim.spelling import Example
from optim.version import VERSION

SET = Option("set", "P=VALUE", "give a parameter another value", Takes.PAIRS, Given.FLAG)
CLOCK = Option("clock", "NAME=DISTRIBUTION", "give a clock another distribution", Takes.PAIRS, Given.FLAG)
_JSON = Option("json", "", "print one JSON object", Takes.NOTHING, Given.FLAG)
_OUT = Option("out", "DIR", "write a report, tables and figures there", Takes.PATH, Given.FLAG)
_FROM = Option("from", "MODEL", "the model or study to copy (pump)", given=Given.FLAG)
_FOR_A_MODEL = (SET, CLOCK, *SETTING_OPTIONS, _JSON, _OUT)


class Subject(NamedTuple):
    """What a command takes before its flags."""

    name: str
    help: str


_MODEL = Subject("model", "a library name, a model file or a study file")
_DATA = Subject("data", "a CSV, TSV or xlsx file")


class Command(NamedTuple):
    about: str
    subject: Subject | None
    options: tuple[Option, ...]


_OWN_COMMANDS = {
    "run": Command("every analysis of a study, as a report", _MODEL, _FOR_A_MODEL),
    "list": Command("the library's models and studies", None, (_JSON,)),
    "new": Command("start a model file of your own", Subject("name", "of the new file"), (_FROM, _JSON)),
}


class FlagSpelling:
    """Options as they are written on the command line."""

    def name(self, option: str) -> str:
        return flag_of(option)

    def mention(self, option: str) -> str:
        return flag_of(option)

    def example(self, values: Mapping[str, Example]) -> str:
        words = []
        for option, value in values.items():
            texts = [value] if isinstance(value, str) else [f"{name}={item}" for name, item in value.items()]
            words += [f"{flag_of(option)} {text}" for text in texts]
        return " ".join(words)


def flag_of(option: str) -> str:
    return "--" + option.replace("_", "-")


def command_named(name: str) -> Command:
    """For an analysis, this imports it."""
    listing = listing_of(name)
    if listing is None:
        return _OWN_COMMANDS[name]
    analysis = listing.load()
    own = tuple(option for option in analysis.options if Given.FLAG in option.given)
    if analysis.takes_model:
        return Command(listing.about, _MODEL, (*own, *_FOR_A_MODEL))
    return Command(listing.about, _DATA, (*own, _JSON, _OUT))


def parser_for(words: Sequence[str]) -> argparse.ArgumentParser:
    """It knows every command, but only the flags of the one that these `words` ask for."""
    abouts = {listing.name: listing.about for listing in LISTINGS}
    abouts |= {name: command.about for name, command in _OWN_COMMANDS.items()}
    parser = argparse.ArgumentParser(
        prog="pm-optim",
        description=f"When to do preventive maintenance, and what that is worth.\n{overview(abouts)}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"pm-optim {VERSION}")
    commands = parser.add_subparsers(
        dest="command", metavar="COMMAND", required=True, help="one of the above; COMMAND --help lists its flags"
    )
    asked = next((word for word in words if word in abouts), None)
    for name, about in abouts.items():
        example = example_of(name)
        own_parser = commands.add_parser(
            name,
            description=about,
            epilog=example and f"example:\n  {example}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        if name == asked:
            _add_arguments(own_parser, command_named(name))
    return parser


def read_value(option: Option, given: object) -> object:
    """From what argparse has gathered to what the Python verb takes."""
    if not isinstance(given, list):
        return given
    if option.takes is Takes.PAIRS:
        return pairs(option, given)
    return _policies(option, given) if option.takes is Takes.POLICIES else given


def pairs(option: Option, items: list[str]) -> dict[str, str]:
    """Only a parameter may be set twice; the later value wins."""
    found = {}
    for item in items:
        name, _, value = (part.strip() for part in item.partition("="))
        if not name or not value:
            raise InputError(f"cannot read {brief(item)}. Write {option.placeholder}.", flag_of(option.name))
        if name in found and option is not SET:
            raise InputError(f"{name} is given twice. Keep one.", flag_of(option.name))
        found[name] = value
    return found


def _policies(option: Option, items: list[str]) -> dict[str, dict[str, str]]:
    """A title may be repeated, or its settings parted by commas."""
    found: dict[str, list[str]] = {}
    for item in items:
        parts = re.fullmatch(r"(.+):([^:]*)", item, re.DOTALL)
        if not parts:
            problem = f"cannot read {brief(item)}. Write {option.placeholder}, such as 'no PM:T=inf'."
            raise InputError(problem, flag_of(option.name))
        found.setdefault(parts[1].strip(), []).extend(re.split(r",(?=[^,()=]+=[^=])", parts[2]))
    return {title: pairs(option, settings) for title, settings in found.items()}


def _add_arguments(parser: argparse.ArgumentParser, command: Command) -> None:
    if command.subject:
        parser.add_argument("subject", metavar=command.subject.name.upper(), help=command.subject.help)
    for option in command.options:
        flag = flag_of(option.name)
        words = option.help.replace("%", "%%")
        if option.takes is Takes.NOTHING:
            not_given = None if Given.FILE in option.given else False  # so that the file's value holds
            parser.add_argument(flag, help=words, action="store_true", default=not_given)
        elif option.takes is Takes.INTEGER:
            parser.add_argument(flag, help=words, metavar=option.placeholder, type=int)
        elif option.takes in (Takes.TEXT, Takes.PATH):
            parser.add_argument(flag, help=words, metavar=option.placeholder)
        else:
            parser.add_argument(flag, help=words, metavar=option.placeholder, action="append")
