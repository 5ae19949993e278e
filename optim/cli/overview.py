"""What `--help` opens with: the commands by the job that they do, each with an example."""

from collections.abc import Mapping

# For each job: its commands, and what follows each in its example.
JOBS = {
    "Start here": {
        "list": "",
        "new": "my-pump --from pump",
        "run": "pump --out report",
    },
    "From field data": {
        "fit": "lives.csv --time Hours --event Failed",
        "plan": "orders.csv --asset Tag --date Day --event Type --failure CM --cost Cost",
    },
    "How the system behaves": {
        "solve": "pump --set T=800",
        "curve": "pump --times 0:1500:7 --of reliability",
        "forecast": "pump --horizon year --of cost",
        "simulate": "pump --tolerance 0.01",
    },
    "What to do, and what that hangs on": {
        "optimize": "pump --minimize cost --vary T=50:3000",
        "sensitivity": "pump --of profit --method tornado",
        "sweep": "pump --vary T=100:2000:20 --of profit",
        "breakeven": "pump --of profit --vary T=50:3000 --level 9.1",
    },
    "Check a model, or publish it": {
        "show": "pump",
        "formula": "single-unit-pm --of mtsf --latex",
    },
}
_NO_JOB = "Other"
_NAME_WIDTH = 13


def example_of(command: str) -> str | None:
    for examples in JOBS.values():
        if command in examples:
            return f"pm-optim {command} {examples[command]}".rstrip()
    return None


def overview(abouts: Mapping[str, str]) -> str:
    """`abouts` says what each command does."""
    groups = {job: list(examples) for job, examples in JOBS.items()}
    groups[_NO_JOB] = [command for command in abouts if example_of(command) is None]
    lines = []
    for job, commands in groups.items():
        if commands:
            lines += ["", f"{job}:"]
        for command in commands:
            lines.append(f"  {command:<{_NAME_WIDTH}}{abouts[command]}")
            if example := example_of(command):
                lines.append(f"  {'':<{_NAME_WIDTH}}$ {example}")
    return "\n".join(lines)
