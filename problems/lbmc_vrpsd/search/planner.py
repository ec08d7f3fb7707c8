"""The three parts of the search that lbmc calls: starts, improvement and neighbourhoods."""

import hashlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain

import numpy as np

from lbmc import Budget, Distance, Neighbourhood, Subproblem
from lbmc_routing.arrays import Floats
from lbmc_routing.compiled import announcing
from lbmc_routing.demands import return_trips
from lbmc_routing.fleet import Assigned, Plan
from lbmc_routing.judge import Judge
from lbmc_routing.load_limit import tightened
from lbmc_routing.reading.site import warn
from lbmc_routing.recourse import has_exact_recourse
from lbmc_routing.search.annealing import Annealed, Schedule, anneal, heat_of
from lbmc_routing.search.model import Model, Network, make_model, make_network, with_terms
from lbmc_vrpsd.encoding import Encoding
from lbmc_vrpsd.search.effort import LARGE, annealing_steps, brief_steps, steps_for_means
from lbmc_vrpsd.search.recombination import recombine
from lbmc_vrpsd.search.reliable import Reliability, reliable_plan
from lbmc_vrpsd.search.spare import early_load

_HOT, _COLD = 1.0, 0.02
"""In typical legs: routes still change their shape at the one, and no longer at the other."""

_ROUGH = 0.005
"""A plan that a cold run improves by this share of its travel is no local optimum yet."""

_FEW_ROUTES = 10
"""With more, steps open and close routes often enough by themselves."""

_MOST_POOLED = 4000
_MOST_CENTRES = 50
"""Routes and earlier plans for set partitioning, whose LP must cost less than the annealing."""

_LEAST_UNTIMED_GAIN = 5e-4
"""On a large instance some tiny gain can always be found, and a search with no limit must end."""


class Planner:
    """Every plan that it returns has passed the judge."""

    def __init__(self, judge: Judge) -> None:
        self._judge, self._instance, self._fleet = judge, judge.instance, judge.fleet
        self._size, self._steps = judge.instance.size, annealing_steps(judge.instance.size)
        self._encoding, self._has_warned = Encoding.of(judge.instance, judge.fleet), False

    def warm_up(self) -> None:
        with announcing("lbmc.vrpsd"):
            rng = np.random.default_rng(0)
            anneal(self._true_model, self._fleet.most, [], Schedule(1, _HOT, _HOT), rng, Budget())

    def start(
        self, outside: Sequence[Neighbourhood], rng: np.random.Generator, budget: Budget
    ) -> Plan | None:
        if not outside:
            return self._for_mean_demands(rng, budget)
        plan = self._anneal(self._true_model, [], Schedule(1, _HOT, _HOT), rng, budget).plan
        for kick in range(24):  # ever hotter, until the plan has left what is explored
            for start in self._variations(plan, rng):
                if self._is_outside(start, outside) and self._judge.violation(start) is None:
                    return start
            heat = _HOT / 2 * 1.25**kick
            schedule = Schedule(4 * self._size + 50 * kick, heat, heat, forgets_start=True)
            plan = self._anneal(self._true_model, plan, schedule, rng, budget).plan
        return None

    def improve(
        self, plan: Plan, scenarios: Floats | None, rng: np.random.Generator, budget: Budget
    ) -> Plan:
        model, cost = self._model(scenarios), self._judge.cost(plan, scenarios)
        probed, is_rough = self._probe(model, plan, scenarios, rng, budget)
        model, start, most = self._resized(model, probed, rng)
        hot, steps = self._warmth(rng, _HOT, 6), self._steps
        if is_rough or not start:
            hot = self._warmth(rng, 1.5 * _HOT, 2)
        if (biased := self._biased(model, is_rough or not start, rng)) is not None:
            hot = max(hot, self._warmth(rng, _HOT, 2))
            early = Schedule(steps // 3, hot, hot / 2)
            begun = [] if is_rough else start
            start = anneal(biased, most, begun, early, rng, _part(budget, 0.33)).plan
            hot, steps = hot / 2, steps - early.steps
        found = self._anneal(model, start, Schedule(steps, hot, _COLD), rng, budget, most)
        return self._better([probed, found.plan], cost, scenarios, budget) or plan

    def improve_reliably(
        self,
        plan: Plan,
        days: Floats,
        wanted: Reliability,
        rng: np.random.Generator,
        budget: Budget,
    ) -> Plan:
        """The days judge, but the true distribution guides: a sample is soon overfitted."""
        judge, model = self._judge, self._true_model
        return reliable_plan(judge, model, plan, days, wanted, self._steps, rng, budget)

    def recombine(self, subproblem: Subproblem) -> Plan | None:
        """A plan in the region that beats its centre, from known and annealed routes."""
        within, outside = subproblem.within, subproblem.outside
        scenarios, budget = subproblem.scenarios, subproblem.budget
        assert within is not None
        # lbmc passes no generator, so the region itself decides the random numbers.
        digest = hashlib.sha256(repr((within, len(outside))).encode()).digest()
        rng = np.random.default_rng(list(digest))
        centre, model = self._encoding.plan_of_ones(within.centre), self._model(scenarios)
        cost = self._judge.cost(centre, scenarios)
        probed, is_rough = self._probe(model, centre, scenarios, rng, budget)
        if is_rough:  # its routes are not worth keeping
            return self._better(self._admitted([probed], subproblem), cost, scenarios, budget)
        heat = self._warmth(rng, 0.6, 2)
        schedule = Schedule(self._steps // 3, heat, heat / 4, pools=True)
        annealed = anneal(model, self._fleet.most, centre, schedule, rng, _part(budget, 0.25))
        pool = {(a.kind, a.route.tobytes()): (a, price) for a, price in annealed.pool(_MOST_POOLED)}
        earlier = [self._encoding.plan_of_ones(ball.centre) for ball in outside[-_MOST_CENTRES:]]
        for known in chain(centre, *earlier):
            pool[known.kind, known.route.tobytes()] = (
                known,
                self._judge.route_cost(*known, scenarios),
            )
        routes, costs = zip(*pool.values(), strict=True)
        found = recombine(
            list(routes), np.array(costs), self._judge, subproblem, cost, _part(budget, 0.25)
        )
        found = None if found and self._judge.violation(found) else found
        admitted = self._admitted([found or centre, annealed.plan], subproblem)
        return self._better(admitted, cost, scenarios, budget)

    def rival(self, start: Plan, best: Plan, rng: np.random.Generator) -> Plan:
        """The best plan for mean demands that a little more work finds, in its better directions.

        The `best` plan has had far more search than the `start`, which is no part of its saving.
        """
        model, plans = with_terms(self._true_model, on_means=True), [start]
        runs = [(best, Schedule(min(30 * self._size, brief_steps(self._size)), 0.1, _COLD))]
        if self._size <= LARGE and model.rules is None:  # with rules, steps take too long
            schedule = Schedule(steps_for_means(self._size), _HOT, _COLD)
            runs += [(best, schedule), ([], schedule)]
        plans += [self._anneal(model, *run, rng, Budget()).plan for run in runs]
        found = min(
            (plan for plan in plans if self._judge.violation(plan) is None),
            key=lambda plan: float(f"{self._cost_on_means(plan):.10g}"),  # a tie keeps the start
        )
        return self._judge.turned(found)

    def _cost_on_means(self, plan: Plan) -> float:
        """A vehicle that knows its demands never refills to be safe."""
        cost = 0.0
        for route, kind in plan:
            instance, rate = self._judge.instances[kind], self._judge.types[kind].distance_cost
            trips = return_trips(np.cumsum(instance.demands.mean[route]), instance.capacity)
            extra = float(instance.trip_costs[route] @ np.diff(trips, prepend=0))
            cost += self._judge.planned_cost(route, kind) + rate * extra
        return cost

    def _variations(self, plan: Plan, rng: np.random.Generator) -> Iterator[Plan]:
        """Ever further from it. All greedy plans soon lie within κ of an explored one."""
        yield plan
        yield (shuffled := [Assigned(rng.permutation(route), kind) for route, kind in plan])
        if self._judge.has_limits or self._instance.clock is not None:  # a shuffled route is long
            while len(shuffled) <= self._fleet.most:
                is_kept = [len(r) == 1 or self._judge.breach(r, k) is None for r, k in shuffled]
                if all(is_kept):
                    yield shuffled
                    return
                shuffled = [
                    Assigned(part, kind)
                    for (route, kind), whole in zip(shuffled, is_kept, strict=True)
                    for part in np.array_split(route, 2 - whole)
                ]

    def _biased(self, model: Model, is_new: bool, rng: np.random.Generator) -> Model | None:
        """Now and then another model for the hot part of a run, which settles a plan's shape.

        Spare capacity gives a free fleet more routes. Less recourse_weight lets a route fill up.
        """
        fleet, is_large = self._fleet, self._size > LARGE
        if (
            is_new
            and fleet.fewest < fleet.most
            and not fleet.types
            and (is_large or rng.random() < 0.7)
        ):
            load = early_load(self._instance, fleet, rng)
            if load < fleet.max_load:
                return with_terms(model, max_load=load)
        if not is_large and rng.random() < 0.4:
            return with_terms(model, recourse_weight=rng.random() ** 2 / 2)
        return None

    def _probe(
        self,
        model: Model,
        plan: Plan,
        scenarios: Floats | None,
        rng: np.random.Generator,
        budget: Budget,
    ) -> tuple[Plan, bool]:
        """The plan after a brief cold run, and whether that gained so much that it was rough."""
        found = self._anneal(model, plan, Schedule(10 * self._size, 0.05, _COLD), rng, budget).plan
        gain = self._judge.cost(plan, scenarios) - self._judge.cost(found, scenarios)
        rate = model.terms["leg_cost"] / model.terms["leg"]
        return found, gain > _ROUGH * rate * sum(self._instance.travel(r) for r, _ in found)

    def _warmth(self, rng: np.random.Generator, most: float, span: float) -> float:
        """A random temperature. A larger instance has fewer steps a customer to recover in."""
        damping = math.sqrt(100 / self._size) * heat_of(self._true_model)
        return most * min(1.0, damping) * span ** -rng.random()

    def _admitted(self, plans: list[Plan], region: Subproblem) -> list[Plan]:
        assert region.within is not None
        plans = [plan for plan in plans if not self._is_outside(plan, [region.within])]
        return [plan for plan in plans if self._is_outside(plan, region.outside)]

    def _for_mean_demands(self, rng: np.random.Generator, budget: Budget) -> Plan | None:
        """The plan that keeps the limits and is cheapest if every demand is its mean."""
        model, steps = with_terms(self._true_model, on_means=True), steps_for_means(self._size)
        for attempt in range(3):
            schedule = Schedule(steps * 3**attempt, _HOT, _COLD)
            plan = self._anneal(model, [], schedule, rng, _part(budget, 0.15 * 2**attempt)).plan
            if (reason := self._judge.violation(plan)) is None:
                return plan
        if not self._has_warned:
            warn(
                f"a search for a first plan found none within the limits; in the closest, "
                f"{reason}. Loosen them, or see if --method exact proves that there is no plan"
            )
        self._has_warned = True
        return None

    def _anneal(
        self,
        model: Model,
        start: Plan,
        schedule: Schedule,
        rng: np.random.Generator,
        budget: Budget,
        most: int | None = None,
    ) -> Annealed:
        """Where the model is a little too kind to a route, it tries again with tighter limits."""
        slots = most or self._fleet.most
        found = anneal(model, slots, start, schedule, rng, budget)
        for repair in range(4 if self._judge.has_limits else 0):
            if not found.is_feasible or self._judge.violation(found.plan) is None:
                break
            judge, length = self._judge, model.terms["max_length"]
            if (over := max(judge.overlength(*assigned) for assigned in found.plan)) > 0:
                model = with_terms(model, max_length=length - 2**repair * (over + 1e-4 * length))
            for limit, miss in (("max_failure", judge.shortfall), ("max_late", judge.lateness)):
                if (over := max(miss(*assigned) for assigned in found.plan)) > 0:
                    most = model.terms[limit]
                    less = max(most - 2**repair * (over + 0.01 * most), most / 4)
                    model = with_terms(model, **{limit: less})
            brief = replace(schedule, steps=schedule.steps // 5, hot=max(0.2, schedule.cold))
            found = anneal(model, slots, found.plan, brief, rng, budget)
        return found

    def _resized(
        self, model: Model, plan: Plan, rng: np.random.Generator
    ) -> tuple[Model, Plan, int]:
        """Now and then with a route fewer or more, which small steps seldom reach."""
        fleet, mean, draw = self._fleet, self._instance.demands.mean, rng.random()
        fewest = max(fleet.fewest, tightened(self._instance, fleet).routes_for(mean.sum()))
        is_paid = any(each.fixed_cost for each in self._judge.types)
        if is_paid and len(plan) > fewest and draw < 0.4:
            return model, sorted(plan, key=lambda a: mean[a.route].sum())[1:], len(plan) - 1
        if len(plan) < min(fleet.most, _FEW_ROUTES, len(self._instance.customers)) and draw > 0.9:
            return with_terms(model, fewest=len(plan) + 1), [], fleet.most
        return model, plan, fleet.most

    def _better(
        self, plans: list[Plan], cost: float, scenarios: Floats | None, budget: Budget
    ) -> Plan | None:
        """The cheapest of the feasible plans, if it beats `cost`."""
        is_endless = self._size > LARGE and math.isinf(budget.remaining())
        best, least = None, cost - abs(cost) * (_LEAST_UNTIMED_GAIN if is_endless else 1e-12)
        for plan in (plan for plan in plans if self._judge.violation(plan) is None):
            if (price := self._judge.cost(plan, scenarios)) < least:
                best, least = plan, price
        return best

    def _is_outside(self, plan: Plan, regions: Sequence[Neighbourhood]) -> bool:
        ones = tuple(self._encoding.arcs(plan).tolist())
        return all(Distance().between(ones, region.centre) > region.radius for region in regions)

    def _model(self, scenarios: Floats | None) -> Model:
        """Limits hold for the true distribution, so with them a sample cannot be the guide."""
        if scenarios is None or self._judge.has_limits:
            return self._true_model
        return make_model(self._judge, self._network, scenarios)

    @cached_property
    def _true_model(self) -> Model:
        instance = self._instance
        is_known = instance.demands.independent or has_exact_recourse(instance)
        return make_model(self._judge, self._network, None if is_known else self._judge.days)

    @cached_property
    def _network(self) -> Network:
        return make_network(self._instance)


def _part(budget: Budget, share: float) -> Budget:
    return budget.at_most(share * budget.remaining())
