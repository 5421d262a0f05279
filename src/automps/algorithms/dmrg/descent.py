"""The descent by sweeps to one state."""

from collections.abc import Sequence

from automps.algorithms.dmrg.eigenproblem import Minimizer
from automps.algorithms.dmrg.excited import fitting_penalty
from automps.algorithms.dmrg.found import Found
from automps.algorithms.dmrg.problem import Problem
from automps.algorithms.dmrg.schedule import Schedule
from automps.algorithms.sweep.parameters import Tally
from automps.mps.tensors import Tensors


class Descent:
    """To the lowest state that is orthogonal to those in `lower`, as far as sweeps can find it.

    A start that is `settled` needs no warm-up.
    """

    def __init__(
        self, problem: Problem, lower: Sequence[Found], start: Tensors, *, settled: bool
    ) -> None:
        self.problem, self.lower, self.schedule = problem, lower, Schedule(problem)
        guess = max([problem.mean, *(one.scaled_energy for one in lower)])
        self.center = Minimizer(problem, start, lower, fitting_penalty(0, guess, lower))
        self.schedule.restart(start.widest_bond(), settled)

    @property
    def finished(self) -> bool:
        return self.schedule.converged or self.schedule.exhausted

    def record(self, tally: Tally) -> None:
        """Take in a finished pass. If the penalty proves too low, begin again with a higher one."""
        self.schedule.record(tally)
        earlier = self.center.penalty
        self.center.penalty = fitting_penalty(earlier, tally.energy, self.lower)
        if self.center.penalty > earlier:
            self.schedule.restart(self.center.state.widest_bond(), settled=False)

    def found(self) -> Found:
        return self.center.found(self.problem.request.bond)
