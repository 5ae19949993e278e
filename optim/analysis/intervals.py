"""Which of a plant's parameters are intervals."""

from collections.abc import Collection

from optim.model.system import System

SERVICE_KEYS = ("service_age", "service_every")
INTERVAL_KEYS = (*SERVICE_KEYS, "test_every", "test_first")


def intervals_of(system: System, keys: Collection[str] = INTERVAL_KEYS) -> list[str]:
    """In the file's order, with those of plants within the plant."""
    return [name for name in system.spec.parameters if "." in name and name.rpartition(".")[2] in keys]


def source_of(system: System, name: str) -> str:
    """The parameter that this one only repeats, as with service_age = "T"; or else itself."""
    node = system.parameters[name]
    return source_of(system, node.name) if node.kind == "name" and node.name in system.parameters else name
