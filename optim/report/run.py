"""The main job: every analysis of a study, written as one report."""

from __future__ import annotations  # so that help() shows the types by their names

import os
from pathlib import Path
from typing import Unpack

from optim.analysis.arguments import ModelLike, PathLike, SettingKeywords
from optim.analysis.levers import add_levers
from optim.analysis.request import check_keywords, requested
from optim.analysis.result import Json
from optim.analysis.setting_options import SETTING_OPTIONS
from optim.analysis.study import Run, steps_of
from optim.errors import InputError, brief, warn
from optim.inputs.option import Option
from optim.plots.canvas import prepared
from optim.report.drawing import Illustrator
from optim.report.exhibits import AS_VECTORS, Picture
from optim.report.folder import check_writable, write_all
from optim.report.gallery import Gallery
from optim.report.record import Findings, record
from optim.report.render import render
from optim.solver.executor import NO_SPARE, Spare


def run(model: ModelLike, out: PathLike | None = None, **settings: Unpack[SettingKeywords]) -> dict[str, Json]:
    """Do every analysis that a study asks for. Returns the content of results.json.

    Parameters
    ----------
    model : a library name, a path, a dict or a Model.
    out : a folder for the report, the tables and the figures. Without it, nothing is written.
    **settings : horizon, discount, tolerance, seed, policy, encoding, state, age, workers, scheduler.

    Examples
    --------
    >>> import optim
    >>> optim.run("pump")["optimize"]["status"]
    'optimal'
    """
    content, messages = run_and_write(model, out, settings)
    warn(messages)
    return content


def run_and_write(
    model: ModelLike, out: PathLike | None, settings: SettingKeywords, spare: Spare = NO_SPARE
) -> tuple[dict[str, Json], list[str]]:
    """The content of results.json; and its warnings, with any on the files. `spare` shares the work."""
    check_keywords(settings, (Option("out"), *SETTING_OPTIONS))
    if not isinstance(out, str | os.PathLike | None):
        raise InputError(f"{brief(out)} is not a path. Give that of a folder.", "out")
    if out is not None:
        check_writable(Path(out))
    with requested(model, settings) as request:
        gallery = Gallery(spare)
        done = Run(request)
        for _ in steps_of(done, spare.executor):
            if spare is not NO_SPARE:
                gallery.begin(Findings(done.request, done.results, done.notes))
        add_levers(done)
        findings = Findings(done.request, done.results, done.notes)
        content = record(findings)
        if out is None:
            return content, findings.warnings()
        rendered = render(findings, content, gallery)
        write_all(Path(out), rendered.files)
    return content, findings.warnings() + rendered.warnings


def warm_up() -> None:
    """For a process that will share a run: the first picture loads Matplotlib and reads its font."""
    Illustrator("")(Picture("", "", prepared, AS_VECTORS))
