"""Pyomo formulations, rules written in Pyomo, and the solvers that rest on them."""

from typing import TYPE_CHECKING

from lizard_opt._lazy import lazy_names

if TYPE_CHECKING:
    from .build import build_model
    from .custom import district_rule, model_rule
    from .explain import explain_infeasibility
    from .export import export_model
    from .location_allocation import LocationAllocation
    from .model import DistrictingModel
    from .pareto import pareto_front
    from .search import Exact, lower_bound
    from .solving import solve_model

__all__ = [
    "DistrictingModel",
    "Exact",
    "LocationAllocation",
    "build_model",
    "district_rule",
    "explain_infeasibility",
    "export_model",
    "lower_bound",
    "model_rule",
    "pareto_front",
    "solve_model",
]

__getattr__ = lazy_names(
    __name__,
    {
        "DistrictingModel": ".model",
        "Exact": ".search",
        "LocationAllocation": ".location_allocation",
        "build_model": ".build",
        "district_rule": ".custom",
        "explain_infeasibility": ".explain",
        "export_model": ".export",
        "lower_bound": ".search",
        "model_rule": ".custom",
        "pareto_front": ".pareto",
        "solve_model": ".solving",
    },
)
