"""The command: answer a request, print that, and turn each kind of failure into an exit status."""

import argparse
import os
import sys
import warnings
from contextlib import AbstractContextManager, nullcontext

from optim import progress
from optim.cli.answer import Answer
from optim.cli.flags import FlagSpelling, parser_for
from optim.cli.process import muted_output, prepared_process
from optim.errors import InputError, NoAnswer, ResultWarning
from optim.report.text import printable
from optim.solver.executor import NO_SPARE, Spare
from optim.spelling import spelled_by

_DONE = 0
_NO_ANSWER = 1
_BAD_INPUT = 2
_INTERRUPTED = 130


def main(argv: list[str] | None = None) -> int:
    words = sys.argv[1:] if argv is None else argv
    with prepared_process():
        try:
            return _print(_answer(parser_for(words).parse_args(words)))
        except InputError as error:
            return _tell(f"error: {error}", _BAD_INPUT)
        except BrokenPipeError:  # the reader has gone, so let the rest go nowhere
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return _NO_ANSWER
        except (NoAnswer, OSError) as error:
            return _tell(f"no answer: {error}", _NO_ANSWER)
        except MemoryError:
            return _tell("no answer: out of memory. Ask for fewer points, samples or states.", _NO_ANSWER)
        except KeyboardInterrupt as interrupt:
            return _tell("; ".join(["interrupted", *getattr(interrupt, "__notes__", [])]), _INTERRUPTED)


def _answer(arguments: argparse.Namespace) -> Answer:
    with (
        spelled_by(FlagSpelling()),
        warnings.catch_warnings(action="ignore", category=ResultWarning),  # they are printed with the answer
        progress.shown(arguments.command),
        muted_output(),
    ):
        if arguments.command in ("list", "new"):
            return _from_the_library(arguments)
        with _spare_core(arguments) as spare:
            from optim.cli.commands import answer_with_a_verb

            return answer_with_a_verb(arguments, spare)


def _spare_core(arguments: argparse.Namespace) -> AbstractContextManager[Spare]:
    """For a run. It starts before the slow imports here, so as to do its own meanwhile.

    Within a larger program, the libraries may have been set up in a way that a fresh process would not share.
    """
    is_fresh = "numpy" not in sys.modules
    if arguments.command != "run" or not is_fresh or arguments.workers is not None or arguments.scheduler:
        return nullcontext(NO_SPARE)
    from optim.solver.workers.second_process import second_process

    return second_process("optim.report.run:warm_up")


def _from_the_library(arguments: argparse.Namespace) -> Answer:
    from optim.cli import library

    if arguments.command == "list":
        return library.list_library(arguments.json)
    source = getattr(arguments, "from")
    return library.copy_model(arguments.subject, "pump" if source is None else source, arguments.json)


def _print(answer: Answer) -> int:
    for message in answer.warnings:
        _tell(f"warning: {message}", _DONE)
    sys.stdout.writelines([answer.output] if isinstance(answer.output, str) else answer.output)
    print(flush=True)
    return _tell(f"no answer: {answer.failure}", _NO_ANSWER) if answer.failure else _DONE


def _tell(message: str, status: int) -> int:
    print(f"pm-optim: {printable(message)}", file=sys.stderr)
    return status
