"""What the geometric solvers share: their start, and the local search that meets what geometry cannot."""

from __future__ import annotations

from typing import Literal

import numpy as np

from lizard_opt._arrays import Ints
from lizard_opt.evaluation import Evaluation
from lizard_opt.limits import Limits
from lizard_opt.plan import Plan
from lizard_opt.problem import Problem
from lizard_opt.rules import StayClose
from lizard_opt.run import Run

from .local import LocalSearch

Repair = Literal["never", "needed", "always"]
REPAIR_HELP = "When local search takes over the plan: never, if it is infeasible, or always."


def starting_plan(problem: Problem, start: Plan | None) -> Plan | None:
    """The given start, or else the plan to stay close to, with its centers."""
    if start is None:
        existing = (rule.existing(problem) for rule in problem.rules if isinstance(rule, StayClose))
        start = next((plan for plan in existing if plan.p == problem.p), None)
    return None if start is None else problem.evaluate(start).plan


def limits_at(problem: Problem, centers: Ints | None) -> Limits:
    """The problem's limits, lowered to the capacities of the candidate sites that are the `centers`."""
    limits, sites = problem.limits, problem.sites
    if centers is None or sites is None or sites.capacity is None or problem.prescribed:
        return limits
    order = np.argsort(problem.candidates)
    capacity = sites.capacity[order[np.searchsorted(problem.candidates[order], centers)]]
    return Limits(limits.target, limits.lower, np.clip(capacity, limits.lower, limits.upper))


def likely_repair(problem: Problem, repair: Repair) -> bool:
    """Whether the problem asks for more than geometry gives."""
    beyond = problem.contiguous or bool(problem.rules) or not problem.objective.additive
    return repair == "always" or (repair == "needed" and (beyond or len(problem.units.weight_names) > 1))


def prepare_handover(problem: Problem, repair: Repair) -> None:
    if likely_repair(problem, repair):
        LocalSearch().prepare(problem)


def hand_over(run: Run, evaluation: Evaluation, repair: Repair) -> None:
    """Let local search go on from the plan, if `repair` calls for it."""
    if repair == "never" or (repair == "needed" and evaluation.feasible) or run.expired:
        return
    run.delegate(LocalSearch(explore=False), evaluation.plan)
