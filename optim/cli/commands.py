"""From a command's flags to the verb that answers it."""

from pathlib import Path
from typing import Any

import optim
from optim.cli import flags
from optim.report.chapters import chapter
from optim.report.text import chapter_text, printable

Answer = tuple[dict[str, Any], str]  # as JSON, and as text


def answer(command: str, options: dict[str, Any], as_json: bool) -> Answer:
    if command in ("list", "new"):
        from optim.cli import library

        return library.listed() if command == "list" else library.copied(options["name"], options["source"])
    from optim.report.folder import check_writable

    out, latex = options.pop("out"), options.pop("latex", False)
    for key in options.keys() & {"vary", "uncertain", "decide"}:
        options[key] = options[key] and flags.pairs(key, options[key])
    if options.get("compare"):
        options["compare"] = flags.policies(options["compare"])
    if command == "run":
        out = out or f"{Path(options['model']).stem}-report"
        return _run(_model(options), out, options)
    if out:
        check_writable(Path(out))
    result: Any
    if command == "fit":
        options.pop("seed")
        result, model = optim.fit(data := options.pop("data"), **options), None
    else:
        model = _model(options)
        result = _shown(model, options) if command == "show" else getattr(optim, command)(model, **options)
    if out:
        _publish(command, result, model or {"title": Path(data).name, "measures": {"none": 0}}, options, Path(out))
    if as_json:
        return result.to_dict(), ""
    text = result.latex if latex else chapter_text(chapter(result, command))
    if hasattr(result, "assets") and not out:
        text += "\n\nAdd --out DIR to get this table as xlsx and CSV."
    return {
        "warnings": result.warnings,
        "status": getattr(result, "status", None),
        "advice": getattr(result, "advice", ""),
    }, text


def _model(options: dict[str, Any]) -> Any:
    model = optim.load(options.pop("model"))
    clocks, values = (flags.pairs(key, options.pop(key) or []) for key in ("clock", "set"))
    if clocks:
        model = model._changed({"clocks": clocks}, "--clock")
    return model._changed({"parameters": values}, "--set", options.get("subject_to") or ()) if values else model


def _shown(model: Any, settings: dict[str, Any]) -> Any:
    from optim.analysis.request import opened
    from optim.analysis.show import description

    with opened(model, settings) as request:
        return description(request)


def _publish(command: str, result: Any, model: Any, options: dict[str, Any], folder: Path) -> None:
    from optim.analysis.request import opened
    from optim.report.render import publish, record

    key = result.method if command == "sensitivity" and result.method != "sobol" else command
    results = {key: [result] if command in ("sweep", "breakeven") else result}
    with opened(model, {name: options.get(name) for name in flags.SETTINGS[:4]}) as request:
        publish(request, results, record(request, results, []), folder)


def _run(model: Any, out: str, options: dict[str, Any]) -> Answer:
    content = optim.run(model, out, **options)
    advice = content.get("optimize", {}).get("advice")
    return content, printable("\n".join(filter(None, [advice, f"Report: {Path(out) / 'report.html'}"])))
