"""What is to be divided, into how many districts, and what makes a plan good."""

from __future__ import annotations

import dataclasses
import math
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, partial
from numbers import Integral
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from lizard_opt.helpers import notes as file_notes
from lizard_opt.helpers import upward
from lizard_opt.helpers.arrays import Bools, Floats, Ints
from lizard_opt.helpers.errors import InputError
from lizard_opt.space.distances import Distances
from lizard_opt.space.graph import Graph
from lizard_opt.terms.column import Column
from lizard_opt.terms.figures import Figures
from lizard_opt.terms.form import Form
from lizard_opt.terms.linear import ObjectiveParts, objective_parts
from lizard_opt.terms.misses import DistrictTerm, district_terms
from lizard_opt.terms.ranges import is_whole, value_range
from lizard_opt.terms.term import Term, uses

from . import arguments as from_arguments
from . import centers as _centers
from .evaluation import Evaluation, evaluate
from .limits import DEFAULT_TOLERANCE, Limits, PerWeight, make_limits
from .objectives import Objective, objective_of_term
from .obstacles import apart_obstacles, balance_obstacles, condition_obstacles, piece_obstacles
from .plan import Plan, extended, numbered
from .rules import ExistingPlan, Rule, TermRule, form_of, restricts_pairs
from .sites import Sites
from .term_data import ProblemData
from .units import Units


class Problem:
    """An immutable districting problem. It scores any plan with `evaluate`.

    Args:
        units: What `read` returns.
        districts: How many; one for each site when left out.
        tolerance: The share by which a district may miss its target: one, or one per weight.
            It is 0.05 unless other limits are given; streets have none unless given.
        min_weight, max_weight: Inclusive limits, one per weight. For streets, `max_weight` limits working time.
        targets: The districts' relative sizes, when they are not equal.
        objective: ``inertia`` (default), ``median``, ``weighted-median``, ``center``, ``diameter`` or ``cut``;
            or a term or its text, a function of a plan, or a `model_objective`. A list is in order of priority.
        cut_weights: For ``cut`` and ``cut_edges()``: ``count`` (default), ``border``, or a table of flows.
        contiguous: Whether districts must be connected. On for polygons, graphs, streets and given `neighbors`.
        neighbors: The name of a neighbor graph, a table of id pairs, or a networkx graph.
        links: Further neighbor pairs, such as ferries and bridges.
        islands: When the units lie in pieces: ``bridge`` links them, ``separate`` gives each whole districts.
        distances: ``euclidean``, ``geodesic``, ``hops``, or a table or matrix (rows are units, columns centers).
        roads: A road network to measure distances on.
        road_cost: What a road costs: ``length``, ``time`` or a column.
        centers: Ids of units, or a table of sites. As many as districts are prescribed; more are candidates.
        rules: Further constraints: conditions of `lizard_opt.terms` or their text, rules from `lizard_opt.rules`,
            `district_rule` or `model_rule`, or functions of a plan that return by how much it is off.
        criteria: For streets, the weights of ``balance``, ``deadhead``, ``local`` and ``overlap``.
        names: The districts' names, in the order of `targets` and of prescribed `centers`.
        alpha: For streets, how much the districts' mean counts in ``balance``, from 0 to 1; the worst district gets
            the rest. It is 0.5 unless given.
        beta: The same for ``local``.

    Attributes:
        n, p: The numbers of units and of districts.
        limits: Its ``target``, ``lower`` and ``upper`` are arrays of districts × weights.
        levels: The objectives, in order of priority.
    """

    units: Units
    n: int
    p: int
    limits: Limits
    objective: Objective  # the last of the levels
    levels: tuple[Objective, ...]  # the objectives in order of priority
    contiguous: bool
    sites: Sites | None
    rules: tuple[Rule, ...]
    criteria: Mapping[str, float]
    alpha: float
    beta: float
    max_working_time: float | None
    _given: dict[str, Any]
    _file_notes: tuple[str, ...]
    _recent: deque[Evaluation]
    _names: tuple[str, ...] | None
    _terms: tuple[Term, ...]  # of the rules and the objectives
    _recent_figures: deque[tuple[Plan, Figures]]

    def __init__(
        self,
        units: Units,
        districts: int | None = None,
        *,
        tolerance: PerWeight | None = None,
        min_weight: PerWeight | None = None,
        max_weight: PerWeight | None = None,
        targets: Sequence[float] | None = None,
        objective: Any = None,
        cut_weights: Any = None,
        contiguous: bool | None = None,
        neighbors: Any = None,
        links: Any = None,
        islands: Literal["bridge", "separate"] | None = None,
        distances: Any = None,
        roads: Any = None,
        road_cost: str = "length",
        centers: Any = None,
        rules: Any = (),
        criteria: Mapping[str, float] | None = None,
        names: Sequence[str] | None = None,
        alpha: float | None = None,
        beta: float | None = None,
    ) -> None:
        if isinstance(rules, str) or not isinstance(rules, Iterable | None):
            rules = [rules]
        rules = tuple(rules or ())
        given = {name: value for name, value in locals().items() if name != "self"}
        if not isinstance(units, Units):
            raise InputError(f"A Problem takes Units, not a {type(units).__name__}. Pass it through lz.read first.")
        streets = units.kind == "streets"
        with file_notes.gathered() as on_sites:
            sites = from_arguments.sites(units, centers)
        p = _district_count(districts, units, sites)
        if not streets and tolerance is None and min_weight is None and max_weight is None:
            tolerance = DEFAULT_TOLERANCE
        if contiguous not in (None, True, False):
            raise InputError(f"`contiguous` is True or False, not {contiguous!r}.")
        if contiguous is None:
            contiguous = units.kind != "points" or units.graph is not None or neighbors is not None
        limits = make_limits(
            units,
            p,
            tolerance=tolerance,
            min_weight=min_weight,
            max_weight=None if streets else max_weight,
            targets=targets,
            capacity=sites.capacity if sites is not None and len(sites) == p else None,
        )
        vars(self).update(
            units=units,
            n=len(units),
            p=p,
            limits=limits,
            contiguous=bool(contiguous),
            sites=sites,
            rules=tuple(rule for rule in rules if isinstance(rule, Rule)),  # terms may need their existing plan
            criteria=from_arguments.criteria(criteria, streets, depots=sites is not None),
            alpha=from_arguments.share_of_mean(alpha, "alpha", streets),
            beta=from_arguments.share_of_mean(beta, "beta", streets),
            max_working_time=from_arguments.working_time(max_weight) if streets else None,
            _given=given,
            _recent=deque(maxlen=4),
            _recent_figures=deque(maxlen=1),
            _names=from_arguments.names(names, p),
        )
        with file_notes.gathered() as on_others:
            self._state_rules_and_objectives()
            from_arguments.check(self)
            self._restate_custom_objectives()
        vars(self)["_file_notes"] = (*on_sites, *on_others)
        from_arguments.sketch(self)

    def _state_rules_and_objectives(self) -> None:
        rules = from_arguments.rules(self, self._given["rules"])
        stated = from_arguments.stated_objectives(self)
        terms = [rule.condition for rule in rules if isinstance(rule, TermRule)]
        goals = (one if isinstance(one, Term) else one.term for one in stated)
        terms += [term for term in goals if term is not None]
        vars(self).update(rules=rules, _terms=tuple(terms))
        weight = self.units.weight_names[0]
        plain = self.units.kind != "streets"
        levels = [
            objective_of_term(one, self.term_data, weight, plain) if isinstance(one, Term) else one for one in stated
        ]
        vars(self).update(levels=tuple(levels), objective=levels[-1])

    def _restate_custom_objectives(self) -> None:
        """A Pyomo objective that a term can say becomes that term under its own name, and so as fast."""
        levels = list(self.levels)
        for k, level in enumerate(levels):
            if level.custom is not None and (term := level.custom.as_term(self)) is not None:
                restated = objective_of_term(term, self.term_data, self.units.weight_names[0], plain=False)
                levels[k] = dataclasses.replace(restated, name=level.name)
                vars(self).update(_terms=(*self._terms, term))
        vars(self).update(levels=tuple(levels), objective=levels[-1])

    def __getstate__(self) -> dict[str, Any]:
        """Forms may hold closures, and are quickly made again."""
        state = {name: value for name, value in vars(self).items() if name not in ("forms", "form", "term_data")}
        return state | {"_recent_figures": deque(maxlen=1)}

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"A Problem is immutable. Use problem.replace({name}=...).")

    def __repr__(self) -> str:
        objectives = ", then ".join(level.name for level in self.levels)
        return f"<Problem: {self.n:,} {self.units.kind} into {self.p} districts, {objectives}>"

    def _repr_html_(self) -> str:
        return str(upward.notebook_html(self))

    def replace(self, **changes: Any) -> Problem:
        """A problem with some arguments changed. A new tolerance replaces weight limits, and the reverse.

        Args:
            changes: Any of the arguments of `Problem`.
        """
        given = dict(self._given)
        if self.units.kind != "streets":
            if changes.get("tolerance") is not None:
                given.update(min_weight=None, max_weight=None)
            elif changes.get("min_weight") is not None or changes.get("max_weight") is not None:
                given.update(tolerance=None)
        return Problem(**(given | changes))

    def variant(self, **changes: Any) -> Problem:
        """Like `replace`, for the same units and sites, without reading any file again.

        Args:
            changes: Any of the arguments of `Problem` but the units, and those that say where they lie.
        """
        given = self._given
        known: dict[str, Any] = {
            "distances": self.distances,
            "roads": None,
            "road_cost": "length",
            "centers": self.sites,
            "contiguous": self.contiguous,
            "cut_weights": None if given["cut_weights"] is None else self.cut_graph,
        }
        if self.contiguous or given["neighbors"] is not None or given["links"] is not None:
            known |= {"neighbors": self.graph, "links": None, "islands": "separate"}  # the graph has its bridges
        return self.replace(**(known | changes))

    @property
    def arguments(self) -> dict[str, Any]:
        """The arguments that were given, apart from the units."""
        defaults = {"units": self.units, "rules": (), "road_cost": "length"}
        return {
            name: value
            for name, value in self._given.items()
            if value is not None and not (name in defaults and value == defaults[name])
        }

    @property
    def districts(self) -> int:
        """The number of districts, also known as `p`."""
        return self.p

    @cached_property
    def graph(self) -> Graph:
        """The neighbor graph: as given, else the input's own, else rook for polygons and Delaunay for points."""
        return from_arguments.graph(self)

    @cached_property
    def cut_graph(self) -> Graph:
        """The pairs that the ``cut`` objective counts, with their weights."""
        return from_arguments.cut_graph(self)

    @cached_property
    def distances(self) -> Distances:
        """The distances from units to locations, computed on demand."""
        return from_arguments.distances(self)

    @property
    def notes(self) -> tuple[str, ...]:
        """All that was assumed, repaired or left out in reading the units and the files that go with them."""
        return (*self.units.notes, *self._file_notes, *getattr(self.distances, "notes", ()), *_centers.pin_notes(self))

    @cached_property
    def location_ids(self) -> tuple[str, ...]:
        """The ids of all locations: the units, then the sites that are not units."""
        if self.sites is None:
            return self.units.ids
        return (*self.units.ids, *(self.sites.ids[s] for s in self.sites.outside))

    @cached_property
    def location_xy(self) -> Floats:
        """The places of all locations in the measuring plane."""
        if self.sites is None:
            return self.units.xy
        return np.vstack([self.units.xy, self.sites.xy[self.sites.outside]])

    @cached_property
    def candidates(self) -> Ints:
        """The locations that may be centers: the sites in their order, or else all units."""
        return np.arange(self.n) if self.sites is None else self.sites.locations(self.n)

    @property
    def prescribed(self) -> bool:
        """Whether district g must have site g as its center."""
        return self.sites is not None and len(self.sites) == self.p

    @cached_property
    def district_names(self) -> tuple[str, ...]:
        """The given names, else the prescribed sites' ids, else the names in the existing plan, else "1", "2", …"""
        if self._names is not None:
            return self._names
        if self.sites is not None and self.prescribed:
            return self.sites.names or self.sites.ids
        if (existing := self.existing) is not None:
            heaviest = np.argsort(-np.bincount(existing.labels, self.units.weight, existing.p), kind="stable")
            return extended((existing.names[g] for g in np.sort(heaviest[: self.p])), self.p)
        return numbered(self.p)

    @cached_property
    def existing(self) -> Plan | None:
        """The plan to stay close to, from which ``moved()`` counts."""
        return next((rule.existing(self) for rule in self.rules if isinstance(rule, ExistingPlan)), None)

    @cached_property
    def interchangeable(self) -> bool:
        """Whether renumbering a plan's districts never changes its score."""
        return self.limits.uniform and not self.prescribed and not any(rule._names_districts for rule in self.rules)

    @cached_property
    def obstacles(self) -> tuple[str, ...]:
        """Reasons, found without any search, why no plan can be feasible."""
        found = list(balance_obstacles(self.units, self.limits, self.max_working_time))
        if self.contiguous:
            found += piece_obstacles(self.units, self.limits, self.graph)
        found += apart_obstacles(self.units, self.p, self.form)
        for rule in () if found else self.rules:
            if isinstance(rule, TermRule):
                found += condition_obstacles(rule.condition, self.term_data)
        return tuple(found)

    @cached_property
    def term_data(self) -> ProblemData:
        """For solvers: the columns, distances and shapes as terms read them."""
        parts = (partial(getattr, self, name) for name in ("distances", "graph", "cut_graph", "_home"))
        return ProblemData(self.units, self.sites, self.limits, *parts)

    @property
    def _home(self) -> Ints:
        if self.existing is None:
            raise InputError("moved() needs the existing plan. Name it with --existing, or add rules.StayClose(plan).")
        return self.existing.labels_under(self.district_names)

    @cached_property
    def forms(self) -> tuple[Form, ...]:
        """For solvers: each of the `rules` as data."""
        return tuple(form_of(rule, self) for rule in self.rules)

    @cached_property
    def form(self) -> Form:
        """For solvers: all that the rules ask for, as data."""
        return Form.merged(self.forms)

    @cached_property
    def objective_parts(self) -> ObjectiveParts:
        """For solvers: the objective's linear part and its rest, or those of a term that is never above it."""
        objective = self.objective
        term = objective.term if objective.custom is None else objective.custom.lower_term(self)
        if term is None:
            return ObjectiveParts(0.0, {}, None, 0.0, (), 0.0 if objective.plain else -math.inf)
        return objective_parts(term, self.term_data)

    @cached_property
    def objective_floor(self) -> float:
        """A value that no feasible plan lies below, known without any search. It may be -inf."""
        objective = self.objective
        if objective.plain:
            return 0.0
        term = objective.term if objective.custom is None else objective.custom.lower_term(self)
        return -math.inf if term is None else float(value_range(term, self.term_data).low)

    @cached_property
    def whole_objective(self) -> bool:
        """Whether every plan's objective is a whole number, so that a bound can be rounded up."""
        priced = bool(self.form.opaque) or any(move.price for move in self.form.moves)
        if priced or self.objective.term is None:
            return False
        return is_whole(Term("cut_edges") if self.objective.counts_cuts else self.objective.term, self.term_data)

    @cached_property
    def district_terms(self) -> tuple[DistrictTerm, ...]:
        """The figures of each district that the terms of the rules and objectives use, with their limits."""
        terms = [rule.condition for rule in self.rules if isinstance(rule, TermRule)]
        if terms or len(self.levels) > 1 or not self.objective.plain:
            written = (level for level in self.levels if level.plain or level.name == str(level.term))
            terms += [level.term for level in written if level.term is not None]
        return tuple(district_terms(terms))

    def uses(self, *words: str) -> bool:
        """Whether a term of the rules or objectives has any of these words.

        Args:
            words: Such as ``"cut_edges"``.
        """
        return any(uses(term, *words) for term in self._terms)

    def figures(self, plan: Plan) -> Figures:
        """For solvers: the values of terms in a plan. See `value` for one term.

        Args:
            plan: A plan of this problem's units and names.
        """
        for known, figures in tuple(self._recent_figures):
            if known is plan:
                return figures
        figures = Figures(self.term_data, plan.labels, self.center_locations(plan))
        self._recent_figures.append((plan, figures))
        return figures

    def value(self, term: Term | str, plan: Plan | Mapping[Any, Any]) -> Any:
        """A term's value in a plan: a number or truth value, or a dict of them by district name.

        Args:
            term: Any term, or its text.
            plan: A plan, or a mapping from unit id to district.
        """
        term = from_arguments.term(self, term)
        scored = self.evaluate(plan).plan
        figures = self.figures(scored)
        values = (figures.holds(term) if term.is_condition else figures.value(term)).tolist()
        return dict(zip(scored.names, values, strict=True)) if term.per_district else values

    def locate(self, ids: Iterable[object], where: str) -> Ints:
        """The location of each unit or site. A site's id goes before the same id of a unit.

        Args:
            ids: The ids of units or sites.
            where: What names them, for the message if one is unknown.
        """
        names = list(map(str, ids))
        sites = {} if self.sites is None else dict(zip(self.sites.ids, self.candidates.tolist(), strict=True))
        others = iter(self.units.positions((name for name in names if name not in sites), where))
        return np.array([sites[name] if name in sites else next(others) for name in names], dtype=np.int64)

    def numbers(self, column: str) -> Floats:
        """A column of the input as numbers.

        Args:
            column: Its name.
        """
        return self.term_data.numbers(Column(column))

    def costs(self, units: Ints, centers: Ints) -> Floats:
        """What each of `units` (rows) adds to the objective at each of `centers` (columns).

        Args:
            units: The positions of units.
            centers: The locations of centers.
        """
        return self.objective.costs(self.distances.block(units, centers), self.units.weight[units, None])

    def allowed(self, units: Ints, centers: Ints) -> Bools | None:
        """Which of `units` (rows) the rules let join which of `centers` (columns); None when all may.

        Args:
            units: The positions of units.
            centers: The locations of centers.
        """
        form = self.form
        masks = [rule.allows(self, units, centers) for rule in (*form.opaque, *form.modelled) if restricts_pairs(rule)]
        if form.barred_centers:
            masks.append(np.broadcast_to(~np.isin(centers, form.barred_centers), (len(units), len(centers))))
        if form.max_distance < math.inf:
            masks.append(self.distances.block(units, centers) <= form.max_distance)
        masks = [mask for mask in masks if mask is not None]
        return np.logical_and.reduce(masks) if masks else None

    def plan(self, labels: ArrayLike, centers: ArrayLike | None = None) -> Plan:
        """A plan from a label (0 … p-1) per unit and, if they are chosen, a center location per district.

        Args:
            labels: Each unit's district, as a position in `district_names`.
            centers: Each district's center, as a position in `location_ids`.
        """
        ids = None if centers is None else [self.location_ids[at] for at in np.asarray(centers).tolist()]
        return Plan(self.units, labels, self.district_names, ids)

    def arrange(self, plan: Plan) -> Plan:
        """The plan under this problem's names, renumbered to suit its sites, targets, pins and existing plan.

        Args:
            plan: A plan whose districts may be in any order.
        """
        return _centers.arrange(self, plan)

    def named_after(self, plan: Plan, reference: Plan) -> Plan:
        """The same districts, with the names that nothing fixes taken from another plan, by overlap.

        Args:
            plan: A plan as `evaluate` returns it.
            reference: The start, or the plan beside it.
        """
        return _centers.named_after(self, plan, reference)

    def center_locations(self, plan: Plan) -> Ints:
        """Each district's center: the plan's own, else the best that the problem allows; -1 if there is none.

        Args:
            plan: A plan of this problem's units.
        """
        return _centers.center_locations(self, plan)

    def evaluate(self, plan: Plan | Mapping[Any, Any]) -> Evaluation:
        """Score a plan, or a mapping from unit id to district, and list all that it breaks.

        Args:
            plan: A `Plan`, or a dict or Series from unit id to district name.
        """
        for known in tuple(self._recent):
            if known.plan is plan:
                return known
        evaluation = evaluate(self, plan)
        self._recent.append(evaluation)
        return evaluation


def _district_count(districts: object, units: Units, sites: Sites | None) -> int:
    if districts is None and sites is None:
        raise InputError("Say how many districts to make, with -p (districts= in Python).")
    p = len(sites) if districts is None and sites is not None else districts
    if not isinstance(p, Integral) or isinstance(p, bool) or int(p) < 1:
        raise InputError(f"The number of districts must be a whole number from 1 up, not {p!r}.")
    if int(p) > len(units):
        raise InputError(f"{p} districts are more than the {len(units)} units. Lower -p to {len(units)} or less.")
    if sites is not None and len(sites) < int(p) and units.kind != "streets":  # tours may share a depot
        raise InputError(f"{p} districts need {p} centers, but {len(sites)} are given. Add some, or lower -p.")
    return int(p)
