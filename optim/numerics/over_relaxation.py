"""How far Gauss-Seidel sweeps may overshoot.

Successive over-relaxation takes  x <- omega x' + (1 - omega) x,  where x' balances the node. If plain sweeps shrink the
error by the factor rho, Young's optimum for a consistently ordered system is  omega = 2 / (1 + sqrt(1 - rho)).  Most
chains are not such systems, and bear less. So only the first terms of its series are taken,  omega = 1 + rho / 4.
Even that can diverge, so the sweeps are plain or over-relaxed by which kind did better when it was last used.
"""

_ROUNDS_ON_TRIAL = 2  # the first round after a change is often a slow one


class OverRelaxation:
    """A round's shrinking is the error after it over that before. From `stalled_shrinking` on, nothing is tried."""

    def __init__(self, sweeps_in_a_round: int, stalled_shrinking: float) -> None:
        self.omega = 1.0
        self.changed_after = 0  # rounds
        self._sweeps = sweeps_in_a_round
        self._stalled_shrinking = stalled_shrinking
        self._plain_shrinking = 0.0
        self._relaxed_shrinking = 0.0  # hoped for, until it is tried

    def adapt(self, errors: list[float]) -> None:
        """`errors` are those after each round so far."""
        rounds = len(errors)
        if rounds < self.changed_after + _ROUNDS_ON_TRIAL or errors[-2] == 0:
            return
        shrinking = errors[-1] / errors[-2]
        if self.omega == 1:
            self._plain_shrinking = shrinking
            if self._relaxed_shrinking < shrinking < self._stalled_shrinking:
                rho = shrinking ** (1 / self._sweeps)
                self.omega = 1 + rho / 4
                self.changed_after = rounds
        else:
            self._relaxed_shrinking = shrinking
            if not shrinking < self._plain_shrinking:
                self.omega = 1.0
                self.changed_after = rounds
