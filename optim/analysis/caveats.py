"""What a result must warn of."""

from collections.abc import Iterable

from optim.solver.evaluate import Evaluator


class Caveats:
    """They gather while an analysis works, each once, and then go with its result."""

    def __init__(self, messages: Iterable[str] = ()) -> None:
        self._messages = list(messages)

    def add(self, message: str) -> None:
        if message not in self._messages:
            self._messages.append(message)

    def note_accuracy(self, evaluator: Evaluator) -> None:
        for caveat in evaluator.notes.caveats:
            self.add(caveat)
        if evaluator.converged:
            return
        error = evaluator.worst_error
        state = f"is within {error:.1e}, relatively" if error < 1 else "has only a bound"
        if error >= 1 and not evaluator.notes.caveats:
            state += ": its event is too rare"
        measure = evaluator.worst_measure
        is_one_term = measure not in evaluator.system.measures or evaluator.system.measures[measure].term
        subject = measure if is_one_term else f"a term of {measure}"
        message = f"the tolerance of {evaluator.settings.tolerance:g} was not reached: {subject} {state}."
        if reason := evaluator.why_statistical:
            message += f" It was simulated, because {reason}; errors are 95% half-widths."
        self.add(message)

    def take(self) -> list[str]:
        """All so far, which are then forgotten."""
        taken = self._messages
        self._messages = []
        return taken
