"""An option of an analysis, declared once: its flag, its key in a study file and its Python keyword follow."""

from enum import Enum, Flag, auto
from typing import NamedTuple


class Given(Flag):
    """Where an option can be given."""

    FLAG = auto()
    KEYWORD = auto()
    FILE = auto()
    CALL = FLAG | KEYWORD
    ANYWHERE = FLAG | KEYWORD | FILE


class Takes(Enum):
    """What its flag takes."""

    TEXT = auto()
    PATH = auto()  # in a file, it starts from that file's folder
    INTEGER = auto()
    NOTHING = auto()
    SEVERAL = auto()  # this and the next two repeat
    PAIRS = auto()  # NAME=VALUE
    POLICIES = auto()  # TITLE:NAME=VALUE


class Option(NamedTuple):
    name: str
    placeholder: str = ""  # stands for its value in the help
    help: str = ""
    takes: Takes = Takes.TEXT
    given: Given = Given.ANYWHERE
    is_secret: bool = False  # it may hold a password, so no result records it


ENCODING = Option("encoding", "NAME", "of tables that are text, such as cp1251 (UTF-8, UTF-16 or Windows-1252)")
# A section may have its own; the flag and the keyword are a setting.
ENCODING_KEY = ENCODING._replace(given=Given.FILE)


def names_of(options: tuple[Option, ...], given: Given) -> list[str]:
    return [option.name for option in options if given in option.given]
