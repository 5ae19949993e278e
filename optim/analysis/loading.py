"""From whatever stands for a model to the model."""

from __future__ import annotations  # so that help() shows the types by their names

from optim.analysis.arguments import ModelLike
from optim.analysis.registry import section_names
from optim.model.files import read_document
from optim.model.model import Model


def load(source: ModelLike) -> Model:
    """Read and check a model or a study.

    Parameters
    ----------
    source : a library name, a path, or a dict shaped like the file. A dict is copied. A Model is returned as it is.

    Examples
    --------
    >>> import optim
    >>> optim.load("pump").parameters["T"]
    500.0
    """
    if isinstance(source, Model):
        return source
    return Model(read_document(source, section_names()))
