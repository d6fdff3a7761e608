"""The search among discrete choices, which knows nothing of what they stand for.

A linear relaxation with binaries proposes choices, and bounds the cost. Each proposal is solved
exactly at fixed choices. A linearisation at the best point proposes better ones nearby, and the
relaxation is refined where it erred. Effort is counted in solver iterations, never in seconds.
"""

from __future__ import annotations

import collections
import copy
import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from pyomo_gaspower.algebra import proposals
from pyomo_gaspower.algebra.affine import totals
from pyomo_gaspower.algebra.conditions import split_conditions, with_indicators
from pyomo_gaspower.algebra.polyhedral import Polyhedral
from pyomo_gaspower.algebra.presolve import reduced
from pyomo_gaspower.algebra.problem import Problem
from pyomo_gaspower.algebra.program import ArrayProgram
from pyomo_gaspower.diagnosis.slack import with_missed_laws
from pyomo_gaspower.methods.bound import Target, lower_bound
from pyomo_gaspower.methods.job import Job
from pyomo_gaspower.methods.narrowing import narrowed, relaxation_work
from pyomo_gaspower.solvers.highs import Highs
from pyomo_gaspower.solvers.solution import Solution
from pyomo_gaspower.tolerances import BOUND_MARGIN, CONVERGED, GAP, ROUNDING, SAME_COST, TOLERANCE

# Work is simplex iterations times the rows of their program. Once there is an answer and no gap
# was asked for, the search ends when this much of it (half a minute) has not closed a fifth of a
# wide gap, or after these rounds. A narrower gap is worth less in proportion, down to a floor.
_WORK, _PROGRESS, _ROUNDS = 9e7, 0.8, 40
_WIDE_GAP, _LEAST_SHARE, _REFINED_FACTOR = 0.05, 0.1, 8
_ROUNDS_WITHOUT_ANSWER = 100
# Branch-and-bound nodes for one program, while only default effort is wanted; and their growth
# each time that they were too few.
_NODES, _MORE_NODES = 200, 4
# With more curves than this, the first round leaves the nonlinear rows out.
_MANY_CURVES = 1000
_CUTS_PER_ROUND = 30
_REFINABLE_CURVES = 5 * _CUTS_PER_ROUND
_TRIAL_ITERATIONS = 300
# Choices that miss the laws by no more than this, in bar, are worth an exact solve.
_NEAR_MISS = 0.01
# What a node of HiGHS, and an iteration of Ipopt, take in simplex iterations.
_ITERATIONS_PER_NODE = _ITERATIONS_PER_STEP = 40
# Up to this many rows, a program is cheap enough to linearise whole.
_SMALL = 4000
# Choices that the relaxation proposes this often, however it is refined, are ruled out.
_REPEATS = 3
# An approximate model is solved to this gap, and is trusted if it errs by no more.
_PROPOSAL_GAP = 7e-4
# HiGHS's searches of neighbourhoods take most of its time, and are hardly counted in its
# iterations. They are worth it for a linear model and for a large proposal; and for the first
# answer, if there are more choices than branching soon gets through.
_MANY_CHOICES = 32
_NO_SUB_SEARCHES = {
    f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost")
}


def search(job: Job, solve_exactly: Callable[[Job], Solution]) -> Solution:
    """``solve_exactly`` takes a job whose choices are all fixed."""
    return _Search(job, solve_exactly).run()


def _bound_of(found: Solution) -> float:
    return -np.inf if found.lower_bound is None else found.lower_bound


class _Search:
    def __init__(self, job: Job, solve_exactly: Callable[[Job], Solution]) -> None:
        self._job, self._solver, self._control = job, solve_exactly, job.control
        self._problem, self._flows = with_indicators(job.problem)
        self._narrow = self._problem
        rest, conditions = split_conditions(self._problem)
        self._is_linear = not len(rest.constraints.nonlinear_rows())
        self._has_conditions = bool(len(conditions.limit))
        self._trial = dataclasses.replace(
            job,
            max_iterations=None,
            options={"max_iter": _TRIAL_ITERATIONS, **job.options}
            if not self._is_linear
            else job.options,
            is_trial=True,
        )
        self._gap = GAP if job.gap is None else job.gap
        self._best: Solution | None = None
        self._cost, self._bound = np.inf, -np.inf
        #: The least that any choices which were ruled out without a proof could cost.
        self._unproven = np.inf
        self._visits: collections.Counter[bytes] = collections.Counter()
        self._ruled_out: list[np.ndarray] = []
        self._history: list[dict[str, Any]] = []
        self._work, self._gap_before = 0.0, np.inf
        #: The least by which choices have missed the laws in this round, and the point.
        self._near_miss = np.inf, self._problem.start
        self._nodes = _NODES
        self._reason = "none of the choices that were tried has one"
        #: The best solution whose flow directions have been searched.
        self._explored: Solution | None = None
        self._is_part = False
        self._answered: set[bytes] = set()

    def run(self) -> Solution:
        job = self._job
        if not len(self._problem.free_integers):
            # Nothing is left but to close the gap.
            exact = self._solve_exactly(job)
            if not self._keep(exact, job.problem, "start") or self._best is None:
                return exact
            self._answered.add(b"")
            target = Target.of(self._best_point(), exact.row_duals, self._control, True, self._gap)
            self._add_convex_bound(target)
        elif len(self._flows) and not self._is_linear:
            # Ipopt often finds the sides of either-or rows by itself, and gives the answer to beat.
            self._solve_as_given()
        elif not self._is_linear and not self._has_conditions:
            self._start_from_fractions()
        if not self._is_done(0):
            self._narrow = self._narrowed(self._narrow)
            self._refine_in_rounds()
        self._try_neighbours()
        if self._may_gain_from_given_start:
            self._solve_as_given()
        return self._finish()

    def _solve_as_given(self) -> None:
        """Solve at the given choices and from the given start, as a method without choices does."""
        job = self._job
        given = job.problem.with_integers_fixed(job.problem.start)
        solution = self._solve_exactly(self._trial.for_problem(given, job.earlier_duals))
        self._keep(solution, given, "start")

    @property
    def _may_gain_from_given_start(self) -> bool:
        """Whether the given states work, but were only solved from the point of other states.

        That start may have led to a dearer local optimum than the user gets without switching.
        """
        if self._is_linear or len(self._flows) or not self._job.translation.switches:
            return False
        is_open = not (self._control.should_stop or self._is_close(self._bound))
        has_choices = len(self._problem.free_integers) > 0
        return is_open and has_choices and self._choices_of(self._problem.start) in self._answered

    def _solve_exactly(self, job: Job) -> Solution:
        solution, problem = self._solver(job), job.problem
        self._work += _ITERATIONS_PER_STEP * solution.iterations * problem.height
        if solution.outcome != "stopped" or not solution.holds(problem):
            return solution
        assert solution.x is not None
        if not (len(problem.objective.nonlinear_rows()) or problem.gradient(solution.x).any()):
            # Where nothing costs anything, every operating point is optimal.
            free = np.zeros(problem.height)
            return dataclasses.replace(solution, outcome="converged", message="", row_duals=free)
        return solution

    def _narrowed(self, problem: Problem) -> Problem:
        narrow = narrowed(problem, self._control, for_branching=True)
        if 0 < (narrow.lower - narrow.upper).max(initial=0.0) < TOLERANCE:
            # Rounding in the data can do that much, so it proves nothing. The relaxation decides.
            narrow = reduced(problem).problem
        return narrow.within(self._job.translation.assumed_limits)

    def _refine_in_rounds(self) -> None:
        if self._narrow.has_crossed_bounds:
            self._bound = np.inf
            return
        relaxation = Polyhedral(self._narrow)
        for number in range(self._job.max_iterations or _ROUNDS_WITHOUT_ANSWER):
            if number and self._is_wide and not (self._is_part or self._is_done(number)):
                self._search_along_best()
            if self._is_done(number):
                return
            rough = self._bound == -np.inf and number == 0 and relaxation.size > _MANY_CURVES
            found, squares = self._relax(relaxation, rough)
            if found.x is None:
                self._reason = self._reason if self._bound == np.inf else found.message
                return
            cost_before, self._near_miss = self._cost, (np.inf, self._problem.start)
            self._try(
                self._rough(found.x) if rough else relaxation.point(found.x, squares), "relaxation"
            )
            self._mend()
            if self._cost < cost_before:
                relaxation.touch_cost_at(self._best_point())
                self._improve(self._best_point())
            if not rough and self._is_beyond_refining(relaxation, found):
                return
            refined = rough or relaxation.refine(found.x, squares, _CUTS_PER_ROUND)
            if not self._rule_out(found, refined) and not refined:
                return

    def _search_along_best(self) -> None:
        """Search the easier problem in which gas flows the way that it does at the best point."""
        while self._explored is not self._best and len(self._problem.pipes.rows):
            self._explored = self._best
            part = copy.copy(self)
            part._narrow = self._narrowed(proposals.along(self._narrow, self._best_point()))
            part._job = dataclasses.replace(self._job, persists=False)
            part._visits, part._ruled_out = collections.Counter(), []
            part._is_part = True
            part._refine_in_rounds()
            self._best, self._cost = part._best, part._cost

    def _is_beyond_refining(self, relaxation: Polyhedral, found: Solution) -> bool:
        """Whether its choices work, and it has too many curves for default effort to narrow."""
        assert found.x is not None
        works = self._choices_of(found.x) in self._answered and self._best is not None
        return works and not self._job.persists and relaxation.size > _REFINABLE_CURVES

    def _choices_of(self, point: np.ndarray) -> bytes:
        return np.round(point[self._problem.free_integers]).astype(int).tobytes()

    @property
    def _is_wide(self) -> bool:
        return self._cost - self._bound > _WIDE_GAP * abs(self._cost)

    @property
    def _allowed_work(self) -> float:
        if self._best is None:
            return _WORK
        wide = _WIDE_GAP * max(abs(self._cost), ROUNDING)
        return _WORK * float(np.clip((self._cost - self._bound) / wide, _LEAST_SHARE, 1.0))

    def _start_from_fractions(self) -> None:
        """With fractional choices allowed, an exact solve shows where the laws bind."""
        problem = self._problem
        loose = dataclasses.replace(problem, integers=problem.integers[:0])
        guide = self._solve_exactly(self._trial.for_problem(loose))
        if guide.outcome != "converged" or guide.x is None or guide.row_duals is None:
            return
        if problem.height <= _SMALL:
            self._improve(guide.x)
        elif not self._propose(
            proposals.priced(proposals.near(problem, guide.x, None), guide.x, guide.row_duals),
            "prices",
        ):
            centre = guide.x if self._best is None else self._best_point()
            self._improve(
                centre, proposals.near(problem, guide.x, None if self._best is None else centre)
            )
        self._add_convex_bound()

    def _add_convex_bound(self, target: Target | None = None) -> None:
        bound = lower_bound(self._problem, self._control, target)
        self._bound = -np.inf if bound.value is None else bound.value
        if target is not None and bound.narrowed is not None:
            self._narrow = bound.narrowed

    def _is_done(self, rounds: int) -> bool:
        if self._control.should_stop or self._is_close(self._bound) or self._cost == -np.inf:
            return True
        if self._best is None or self._job.persists:
            return False
        gap = self._cost - self._bound
        if gap < _PROGRESS * self._gap_before:
            self._gap_before, self._work = gap, 0.0
        # A refined relaxation takes several times as much. A wide gap is worth that risk.
        expected = relaxation_work(self._problem) * (1 if self._is_wide else _REFINED_FACTOR)
        is_spent = self._work + expected > self._allowed_work
        return rounds >= _ROUNDS or (is_spent and self._bound > -np.inf)

    def _is_close(self, bound: float) -> bool:
        return self._cost - bound <= max(self._gap * abs(self._cost), ROUNDING) < np.inf

    def _relax(self, relaxation: Polyhedral, rough: bool) -> tuple[Solution, np.ndarray]:
        program = ArrayProgram(relaxation.outline)
        relaxed, squares, binaries = relaxation.add_to(program, rough=rough)
        choices = len(self._problem.free_integers) + len(binaries)
        is_hard = self._best is None and choices > _MANY_CHOICES
        options = {} if is_hard or self._is_linear else _NO_SUB_SEARCHES
        found = self._solve_milp(program, binaries.entries.columns, self._gap / 2, **options)
        if found.outcome == "proven infeasible" and self._best is None:
            # This becomes a verdict on the user's network, so it must not rest on presolve.
            found = self._solve_milp(
                program, binaries.entries.columns, self._gap / 2, presolve="off"
            )
        if found.outcome == "stopped":
            self._nodes *= _MORE_NODES
        if relaxed.has_cost or found.outcome == "proven infeasible":
            self._bound = max(self._bound, _bound_of(found))
        return found, np.zeros(0) if found.x is None else found.x[squares.entries.columns]

    def _solve_milp(
        self, program: ArrayProgram, binaries: np.ndarray, gap: float, **options: Any
    ) -> Solution:
        free = self._problem.free_integers
        for choices in self._ruled_out:
            flips = (1 - 2 * choices) * program.x[free] + choices
            program.require(
                "ruled_out", 1.0, totals(np.zeros(len(free), dtype=int), flips, 1), np.inf
            )
        milp = program.without_cones()
        milp = dataclasses.replace(milp, integers=np.append(self._problem.integers, binaries))
        limited = not self._job.persists and not self._is_linear
        affordable = int(self._allowed_work / (_ITERATIONS_PER_NODE * milp.height)) + 1
        highs = Highs(self._control, mip_rel_gap=gap, **options)
        # HiGHS would complete a partial start by a search whose effort it does not report.
        known = self._best is not None and not len(binaries)
        start = (free, self._best_point()[free]) if known else None
        found = highs.solve_integers(milp, start, min(self._nodes, affordable) if limited else None)
        self._work += found.iterations * milp.height
        return found

    def _rough(self, x: np.ndarray) -> np.ndarray:
        """The usual start, with the choices of a point whose pressures mean nothing."""
        point, whole = self._problem.start.copy(), self._problem.integers
        point[whole] = x[whole]
        return point

    def _best_point(self) -> np.ndarray:
        """With the binaries that its either-or flows imply, if it was found without them."""
        assert self._best is not None and self._best.x is not None
        x = self._best.x
        return x if len(x) == self._problem.width else np.append(x, x[self._flows] > CONVERGED)

    def _try(self, point: np.ndarray, source: str) -> None:
        """Solve exactly at the choices that ``point`` makes, unless they have an answer already."""
        choices = self._choices_of(point)
        self._visits[choices] += source == "relaxation"
        if choices in self._answered or self._control.should_stop:
            return self._record(source)
        # A flow that circles at no cost would drift towards the middle of a huge range.
        limits = self._job.translation.assumed_limits
        fixed = self._problem.with_integers_fixed(point).within(limits, cutting=True)
        if self._has_conditions and not self._is_linear:
            # Ipopt is slow to give up on choices that cannot work, and quick to say how nearly.
            elastic = with_missed_laws(reduced(fixed).problem)
            nearest = self._solve_exactly(self._trial.for_problem(elastic))
            if nearest.x is not None and nearest.outcome == "converged":
                fixed = fixed.with_start(nearest.x)
                if (miss := elastic.cost(nearest.x)) > _NEAR_MISS:
                    self._near_miss = min(self._near_miss, (miss, fixed.start), key=lambda m: m[0])
                    return self._record(source)
        if self._keep(self._solve_exactly(self._trial.for_problem(fixed)), fixed, source):
            self._answered.add(choices)

    def _try_neighbours(self) -> None:
        """Try states between which the relaxation and the linearised laws see no difference."""
        cost_before, switches = np.inf, self._job.translation.switches
        while self._cost < cost_before:
            cost_before = self._cost
            for columns, values in proposals.neighbours(self._problem, switches):
                if self._is_close(self._bound) or self._cost == -np.inf:
                    return
                point = self._best_point().copy()
                point[columns] = values
                if self._choices_of(point) not in self._visits:
                    self._try(point, "neighbour")

    def _mend(self) -> None:
        """Look for choices that work, near those that came closest."""
        missed = np.inf
        while self._best is None and self._near_miss[0] < _PROGRESS * missed:
            missed, centre = self._near_miss
            self._propose(proposals.linearised(self._narrow, centre), "linearisation")

    def _keep(self, solution: Solution, problem: Problem, source: str) -> bool:
        """Take a solution if it is the best so far. Returns whether it settles its choices."""
        cost = np.inf
        if solution.x is not None and solution.holds(problem):
            # The verdict is that of the problem as it was posed, without our own binaries.
            posed = self._job.problem
            cost = dataclasses.replace(solution, x=solution.x[: posed.width]).valid_cost(posed)
        if solution.outcome == "unbounded":
            cost = -np.inf
        if cost < self._cost:
            self._best, self._cost = solution, cost
        self._record(source)
        return cost < np.inf or solution.outcome == "proven infeasible"

    def _record(self, source: str) -> None:
        # What holds for a part of the problem is no bound on the whole.
        bound = (
            self._history[-1]["bound"]
            if self._is_part
            else min(self._bound, self._unproven, self._cost)
        )
        self._history.append(
            {
                "iteration": len(self._history) + 1,
                "objective": self._cost if np.isfinite(self._cost) else np.nan,
                "violation": np.nan
                if self._best is None
                else self._problem.max_violation(self._best_point()),
                "bound": bound if np.isfinite(bound) else np.nan,
                "source": source,
            }
        )
        shown = self._job.translation.in_model_units
        best = "no answer yet" if self._best is None else f"best cost {shown(self._cost):,.0f}"
        self._control.report(f"Choices {len(self._history)}: {best}, bound {shown(bound):,.0f}")

    def _improve(self, centre: np.ndarray, region: Problem | None = None) -> None:
        """Choose anew with linearised laws, until a proposal keeps its promise or fails."""
        while not (self._is_linear or self._control.should_stop or self._is_close(self._bound)):
            cost_before = self._cost
            kept = self._propose(
                proposals.linearised(region or self._narrow, centre), "linearisation"
            )
            if kept or not self._cost < cost_before:
                return
            centre = self._best_point()

    def _propose(self, program: ArrayProgram, source: str) -> bool:
        """Try the choices of an approximate model. Returns whether they cost what it promised."""
        options = _NO_SUB_SEARCHES if self._problem.height <= _SMALL else {}
        found = self._solve_milp(program, np.zeros(0, dtype=int), _PROPOSAL_GAP, **options)
        if found.x is None:
            return False
        promised = program.without_cones().cost(found.x)
        if self._best is None or promised < self._cost - SAME_COST * abs(self._cost):
            self._try(found.x, source)
        return self._cost <= promised + _PROPOSAL_GAP * abs(promised)

    def _rule_out(self, found: Solution, refined: bool) -> bool:
        """Keep the relaxation from proposing the same binaries for ever."""
        problem, free = self._problem, self._problem.free_integers
        assert found.x is not None
        choices = np.round(found.x[free]).astype(int)
        binary = len(free) and np.all((problem.lower[free] == 0) & (problem.upper[free] == 1))
        # Ruling out freezes the bound, so the best choices stay for as long as refining helps.
        is_best = (
            self._best is not None and self._choices_of(self._best_point()) == choices.tobytes()
        )
        stays = self._job.persists or is_best or self._visits[choices.tobytes()] < _REPEATS
        if not binary or (refined and stays):
            return False
        self._ruled_out.append(choices)
        self._unproven = min(self._unproven, self._bound)
        return True

    def _finish(self) -> Solution:
        problem, best, reason = self._job.problem, self._best, self._reason
        solver = (
            "highs"
            if best is None or best.solver in ("highs", "none")
            else f"highs and {best.solver}"
        )
        bound = min(self._bound, self._unproven)
        if best is None:
            outcome: Any = "stopped" if self._control.should_stop else "infeasible"
            if bound == np.inf:
                outcome, reason = (
                    "proven infeasible",
                    "no combination of the discrete choices has one",
                )
            return Solution(outcome, solver, reason, None, None, len(self._history), self._history)
        bound = min(bound - BOUND_MARGIN * abs(bound), self._cost) if bound < np.inf else self._cost
        chooses = len(self._problem.free_integers) > 0
        stopped = chooses and self._control.should_stop and not self._is_close(bound)
        return dataclasses.replace(
            best,
            outcome="stopped" if stopped else best.outcome,
            solver=solver,
            x=None if best.x is None else best.x[: problem.width],
            row_duals=None if best.row_duals is None else best.row_duals[: problem.height],
            iterations=len(self._history),
            history=self._history,
            lower_bound=bound if np.isfinite(bound) else None,
        )
