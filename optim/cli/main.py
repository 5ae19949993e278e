"""The command: run a request, print its result, and turn each kind of failure into an exit status."""

import json
import os
import signal
import sys
import warnings
from typing import Any

from optim import progress
from optim.cli.flags import parser
from optim.errors import InputError, NoAnswer, ResultWarning
from optim.report.text import printable


def main(argv: list[str] | None = None) -> int:
    options = vars(parser().parse_args(argv))
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    if "numpy" not in sys.modules:  # a threaded BLAS sums in another order, and the output must not depend on that
        os.environ.update(OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that half-written files are taken back then too
    try:
        from optim.cli.commands import answer

        as_json = options.pop("json")
        with warnings.catch_warnings(action="ignore", category=ResultWarning), progress.shown(options["command"]):
            content, text = answer(options.pop("command"), options, as_json)
        for message in content.get("warnings", ()):
            _tell(f"warning: {message}")
        print(json.dumps(content, allow_nan=False) if as_json else text, flush=True)
    except InputError as error:
        return _tell(f"error: {error}", 2)
    except NoAnswer as error:
        return _tell(f"no answer: {error}", 1)
    except MemoryError:
        return _tell("no answer: out of memory. Ask for fewer points, samples or states.", 1)
    except KeyboardInterrupt:
        return _tell("interrupted", 130)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        return _tell(f"no answer: {error}", 1)
    best: dict[str, Any] = content.get("optimize", content)
    return _tell(f"no answer: {best['advice']}", 1) if best.get("status") == "infeasible" else 0


def _tell(message: str, status: int = 0) -> int:
    print(f"pm-optim: {printable(message)}", file=sys.stderr)
    return status
