"""Balanced, compact and contiguous districts: exact models and fast heuristics behind one interface."""

from pkgutil import extend_path
from typing import TYPE_CHECKING

from ._lazy import lazy_names

# `models` and `heuristics` live beside this folder in a checkout, and inside it once installed.
__path__ = extend_path(__path__, __name__)
__version__ = "0.1.0"

if TYPE_CHECKING:
    from . import examples, rules
    from .budget import Budget, Stop
    from .comparison import Comparison, compare
    from .errors import InputError, Unsupported
    from .evaluation import Evaluation
    from .io import read
    from .io.results import load_result
    from .measures import measure
    from .measures.postman_tours import tours
    from .plan import Plan
    from .problem import Problem
    from .result import Progress, Result
    from .run import Run
    from .solver import Solver, get_solver, solve, solver_names
    from .study import sweep
    from .units import Units

__all__ = [
    "Budget",
    "Comparison",
    "Evaluation",
    "InputError",
    "Plan",
    "Problem",
    "Progress",
    "Result",
    "Run",
    "Solver",
    "Stop",
    "Units",
    "Unsupported",
    "compare",
    "examples",
    "get_solver",
    "load_result",
    "measure",
    "read",
    "rules",
    "solve",
    "solver_names",
    "sweep",
    "tours",
]

__getattr__ = lazy_names(
    __name__,
    {
        "Budget": ".budget",
        "Comparison": ".comparison",
        "compare": ".comparison",
        "Evaluation": ".evaluation",
        "InputError": ".errors",
        "Plan": ".plan",
        "Problem": ".problem",
        "Progress": ".result",
        "Result": ".result",
        "Run": ".run",
        "Solver": ".solver",
        "Stop": ".budget",
        "Units": ".units",
        "Unsupported": ".errors",
        "get_solver": ".solver",
        "load_result": ".io.results",
        "sweep": ".study",
        "tours": ".measures.postman_tours",
        "measure": ".measures",
        "examples": ".examples",
        "rules": ".rules",
        "read": ".io",
        "solve": ".solver",
        "solver_names": ".solver",
    },
)
