"""Whatever becomes of the second process, the first gets what it would have got alone."""

import os
import subprocess
import sys
import time
import warnings
from functools import partial
from pathlib import Path

import pytest

from optim.errors import InputError
from optim.solver.executor import NO_SPARE
from optim.solver.workers import second_process as module
from optim.solver.workers.second_process import second_process

NO_WARM_UP = "os:getpid"


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(module, "_cores", lambda: 2)


def wait_for(path):
    deadline = time.monotonic() + 120
    while not path.exists():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def signed(mark, first_process, behaviour):
    """Its process. In the second, it leaves the `mark`, and then behaves as told."""
    if os.getpid() != first_process:
        mark.touch()
        if behaviour == "dies":
            os._exit(1)
        if behaviour == "hangs":
            time.sleep(600)
        if behaviour == "fails":
            raise RuntimeError
        if behaviour == "prints":
            print("noise", flush=True)
    if behaviour == "warns":
        warnings.warn("take care", UserWarning, stacklevel=1)
    if behaviour == "refuses":
        raise InputError("not this.")
    return os.getpid()


def begun_there(spare, behaviour):
    mark = Path(behaviour).resolve()
    result = spare.later(partial(signed, mark, os.getpid()), behaviour)
    wait_for(mark)
    return result


def test_its_results_warnings_and_refusals_come_back():
    with second_process(NO_WARM_UP) as spare:
        printed, warned, refused = (begun_there(spare, each) for each in ("prints", "warns", "refuses"))
        assert printed() != os.getpid()
        with pytest.warns(UserWarning, match="take care") as caught:
            assert warned() != os.getpid()
        assert len(caught) == 1
        with pytest.raises(InputError, match="not this"):
            refused()


@pytest.mark.parametrize("behaviour", ["fails", "dies", "hangs"])
def test_what_it_does_not_finish_is_done_here(behaviour):
    with second_process(NO_WARM_UP) as spare:
        assert begun_there(spare, behaviour)() == os.getpid()
        assert list(spare.executor(abs, range(-5, 0))) == [5, 4, 3, 2, 1]


def square_once_the_last_is_done(mark, number):
    if number == 0:
        wait_for(mark)
    if number == 6:
        mark.touch()
    return number**2, os.getpid()


def test_tasks_are_taken_from_both_ends_and_keep_their_order():
    with second_process(NO_WARM_UP) as spare:
        task = partial(square_once_the_last_is_done, Path("mark").resolve())
        squares, processes = zip(*spare.executor(task, range(9), at_once=2))
    assert squares == tuple(number**2 for number in range(9))
    assert processes[0] == os.getpid() != processes[8]


def test_it_need_not_start_nor_take_a_task(monkeypatch):
    with second_process("no_such_module:warm_up") as spare:
        assert list(spare.executor(lambda number: -number, range(3))) == [0, -1, -2]
    monkeypatch.setattr(sys, "executable", str(Path("missing").resolve()))
    with second_process(NO_WARM_UP) as spare:
        assert spare is NO_SPARE


def test_a_run_writes_the_same_files_with_it_as_without():
    def files(folder, *flags):
        command = [sys.executable, "-m", "optim", "run", "block-replacement", "--out", folder, *flags]
        subprocess.run(command, check=True, capture_output=True)
        return {path.relative_to(folder): path.read_bytes() for path in Path(folder).rglob("*.*")}

    shared = files("shared")
    assert Path("figures/diagram.pdf") in shared and shared == files("alone", "--workers", "1")
