"""`grows` in [variables]: the process by which a variable wears."""

from optim.errors import InputError, brief, unknown
from optim.expressions.syntax import expression, parse
from optim.inputs.checks import Table, as_text
from optim.model.spec import WEAR_PROCESSES, Growth


def read_growth(fields: Table) -> Growth | None:
    if "grows" not in fields:
        if "when" in fields:
            raise InputError("when tells where a variable grows, and this one does not. Add grows, or remove when.")
        return None
    text = as_text(fields["grows"])
    call = parse(text)
    if call.kind != "call":
        raise InputError(f'{brief(text)} is no process. Write one such as "gamma_process(shape=0.1, rate=2)".', "grows")
    process = call.name.lower()
    if process not in WEAR_PROCESSES:
        raise unknown("wear process", call.name, WEAR_PROCESSES, "grows")
    wanted = WEAR_PROCESSES[process]
    arguments = {arg.name: arg.args[0] for arg in call.args if arg.kind == "keyword"}
    if len(call.args) != len(wanted) or arguments.keys() != set(wanted):
        form = ", ".join(f"{name}=..." for name in wanted)
        raise InputError(f"{process} takes its two arguments by name: {process}({form}).", "grows")
    return Growth(process, arguments, expression(fields.get("when", True)))
