"""The settings that every analysis of a model shares."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

from optim import limits
from optim.errors import InputError, brief, located
from optim.inputs.checks import Table, as_table, as_text, as_texts, as_whole
from optim.model.document import POLICY, SETTINGS
from optim.model.model import Model
from optim.model.ranges import read_number
from optim.model.system import System
from optim.solver.executor import Executor, run_serially
from optim.solver.settings import LARGEST_SEED, Settings
from optim.spelling import mention
from optim.statespace.policy import Policy

_FINEST_TOLERANCE = 1e-15
_TOLERANCE_WITH_WEAR = 1e-4


def read_settings(model: Model, given: Mapping[str, object]) -> Settings:
    """Those `given`, over those of the file."""
    settings = Settings(tolerance=_TOLERANCE_WITH_WEAR) if model._system.wear else Settings()
    for key in SETTINGS:
        is_given = given.get(key) is not None
        source = given[key] if is_given else model._document.tables.get(key)
        if source is not None:
            with located(key if is_given else model._system.where(key)):
                settings = _with_setting(settings, key, source, model._system)
    return replace(
        settings, policy=_policy(model, given.get(POLICY), given.get("encoding") or model._document.encoding)
    )


def _policy(model: Model, given: object, encoding: object) -> Policy | None:
    document = model._document
    if given is None and POLICY not in document.tables:
        return None
    from optim.analysis.policy.reading import read_policy

    if given is not None:
        with located(POLICY):
            return read_policy(given, model._system, encoding=encoding)
    with located(model._system.where(POLICY)):
        return read_policy(document.tables[POLICY], model._system, document.folders[POLICY,], encoding)


def starting_now(model: Model, given: Mapping[str, object]) -> Model:
    """With the `state` and the `age` that are given laid over its [now]."""
    if given.get("state") is not None:
        with located("state"):
            now = _state_now(given["state"])
        model = model._with_now(now, mention("state"))
    if given.get("age") is not None:
        with located("age"):
            now = {"ages": as_table(given["age"])}
        model = model._with_now(now, mention("age"))
    return model


def _state_now(given: object) -> Table:
    if isinstance(given, Mapping):
        return {"variables": given}
    texts = [text.partition("=") for text in as_texts(given)]
    names = [name.strip() for name, sign, _ in texts if not sign]
    if len(names) > 1:
        raise InputError("the system is in one state at a time. Name one.")
    values = {name.strip(): value for name, sign, value in texts if sign}
    return {"variables": values, **({"state": names[0]} if names else {})}


def read_horizon(source: object, system: System) -> float:
    horizon = read_number(source, system.constants)
    _require(horizon > 0, source, "a time above zero")
    return horizon


@contextmanager
def executor_for(given: Mapping[str, object]) -> Iterator[Executor]:
    with located("workers"):
        count = 1 if given.get("workers") is None else as_whole(given["workers"], 1, limits.WORKERS)
    address = given.get("scheduler")
    if not address and count == 1:
        yield run_serially
        return
    from optim.solver.workers.cluster import cluster
    from optim.solver.workers.processes import processes

    with cluster(as_text(address)) if address else processes(count) as executor:
        yield executor


def _with_setting(settings: Settings, key: str, source: object, system: System) -> Settings:
    if key == "seed":
        return replace(settings, seed=as_whole(source, 0, LARGEST_SEED))
    if key == "horizon":
        return replace(settings, horizon=read_horizon(source, system))
    value = read_number(source, system.constants)
    if key == "discount":
        _require(0 <= value < math.inf, source, "a rate of zero or more")
        return replace(settings, discount=value)
    _require(_FINEST_TOLERANCE <= value < 1, source, f"a relative error from {_FINEST_TOLERANCE:g} to below 1")
    return replace(settings, tolerance=value)


def _require(holds: bool, source: object, wanted: str) -> None:
    if not holds:
        raise InputError(f"{brief(source)} is not {wanted}.")
