"""From a command's flags to the verb that answers it."""

import argparse
import json
from pathlib import Path
from typing import cast

from optim.analysis.arguments import SettingKeywords
from optim.analysis.declaration import Analysis
from optim.analysis.loading import load_with
from optim.analysis.registry import listing_of
from optim.analysis.request import requested
from optim.analysis.result import Result
from optim.analysis.setting_options import SETTING_OPTIONS, WORKER_OPTIONS
from optim.cli import flags
from optim.cli.answer import Answer
from optim.inputs.option import Given
from optim.model.model import Model
from optim.report.chapters import chapter_of
from optim.report.folder import check_writable, write_all
from optim.report.text import chapter_text, printable
from optim.solver.executor import Spare


def answer_with_a_verb(arguments: argparse.Namespace, spare: Spare) -> Answer:
    keywords = {
        option.name: flags.read_value(option, getattr(arguments, option.name))
        for option in flags.command_named(arguments.command).options
        if Given.KEYWORD in option.given
    }
    listing = listing_of(arguments.command)
    if listing is None:
        return _run(arguments, cast(SettingKeywords, keywords), spare)
    return _analyse(listing.load(), arguments, keywords)


def _run(arguments: argparse.Namespace, settings: SettingKeywords, spare: Spare) -> Answer:
    from optim.report.run import run_and_write

    folder = Path(arguments.out or f"{Path(arguments.subject).stem}-report")
    content, messages = run_and_write(_model(arguments), folder, settings, spare)
    decision = cast(dict[str, str], content.get("optimize", {}))
    advice = decision.get("advice", "")
    lines = filter(None, [advice, f"Report: {folder / 'report.html'}"])
    output = json.dumps(content, allow_nan=False) if arguments.json else printable("\n".join(lines))
    return Answer(output, messages, _failure(decision.get("status"), advice))


def _analyse(analysis: Analysis, arguments: argparse.Namespace, keywords: dict[str, object]) -> Answer:
    if arguments.out:
        check_writable(Path(arguments.out))
    model = _model(arguments) if analysis.takes_model else None
    result = analysis.verb(model or arguments.subject, **keywords)
    on_files = _write_report(analysis, result, model, arguments) if arguments.out else []
    output = result._json_pieces() if arguments.json else _text(result, arguments)
    failure = _failure(getattr(result, "status", None), getattr(result, "advice", ""))
    return Answer(output, result.warnings + on_files, failure)


def _failure(status: str | None, advice: str) -> str:
    return advice if status == "infeasible" else ""


def _model(arguments: argparse.Namespace) -> Model:
    model = load_with(arguments.subject, arguments.encoding)
    clocks = flags.pairs(flags.CLOCK, arguments.clock or [])
    values = flags.pairs(flags.SET, arguments.set or [])
    if clocks:
        model = model._with_clocks(clocks, "--clock")
    if values:
        model = model._with_parameters(values, "--set", getattr(arguments, "subject_to", None) or ())
    return model


def _text(result: Result, arguments: argparse.Namespace) -> str:
    chapter = chapter_of(result, arguments.command)
    if getattr(arguments, "latex", False):
        return chapter.latex
    text = chapter_text(chapter)
    if chapter.if_written and not arguments.out:
        text += f"\n\nAdd --out DIR to get {chapter.if_written}."
    return text


def _write_report(analysis: Analysis, result: Result, model: Model | None, arguments: argparse.Namespace) -> list[str]:
    """Returns the warnings on its files."""
    from optim.report.record import Findings, record
    from optim.report.render import render

    results = analysis.filed(result) if analysis.filed else {arguments.command: result}
    stand_in = {"title": Path(arguments.subject).name, "measures": {"none": 0}}  # for a report on data alone
    recorded = [option for option in SETTING_OPTIONS if option not in WORKER_OPTIONS] if model else []
    settings = {option.name: flags.read_value(option, getattr(arguments, option.name)) for option in recorded}
    with requested(model or stand_in, settings) as request:
        findings = Findings(request, results, [])
        rendered = render(findings, record(findings))
    write_all(Path(arguments.out), rendered.files)
    return rendered.warnings
