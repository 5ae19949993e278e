"""From whatever stands for a model to the model."""

from __future__ import annotations  # so that help() shows the types by their names

from optim.analysis.arguments import ModelLike
from optim.analysis.registry import section_names
from optim.errors import located
from optim.inputs.encoding import checked_encoding
from optim.model.files import read_document
from optim.model.model import Model
from optim.spelling import option_name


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
    return load_with(source, encoding=None)


def load_with(source: ModelLike, encoding: object) -> Model:
    """The `encoding` of its tables wins over that which the file names. A Model has read its lists and fits already."""
    with located(option_name("encoding")):
        codec = checked_encoding(encoding)
    if isinstance(source, Model):
        return source
    return Model(read_document(source, section_names()).with_encoding(codec))
