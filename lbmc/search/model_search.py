"""The search by a model's descents: one leads, and rivals with other options try to overtake it.

A change of option often pays only once the quantities follow it, so each gets a descent of its own.
Where no option is left to try, a rival sets out from a random decision.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from lbmc.base import evaluations
from lbmc.base.arrays import Flags, Floats, ones_of
from lbmc.base.budget import require_time, while_time_lasts
from lbmc.base.seeds import stream
from lbmc.model.objective import THINNEST_TAIL, Merit
from lbmc.model.valuation import count_that_fits
from lbmc.run.blame import exit_as_an_error
from lbmc.search.findings import Findings
from lbmc.search.records import Candidate, Descent, Step
from lbmc.search.settings import Plan
from lbmc.search.simulator import Simulator
from lbmc.search.starts import OwnStart, rough_start
from lbmc.solvers.surrogate.descent import ModelDescent, Setting
from lbmc.solvers.surrogate.region import Region

_SHARE_FOR_OPTIONS, _SHARE_FOR_NEW_STARTS = 1.0, 0.15
"""Of the leader's evaluations. One start is enough for most simulators."""

_LEVELS_A_TURN, _LEVELS_A_NEW_START = 5, 60
_FEW_OPTIONS = 24
"""With no more binaries than this, rivals can try each, and descents leave them alone."""

_MOST_SCENARIOS = 4096
_MOST_STALLS, _FRUITLESS_STARTS = 40, 8
_MARGINS = (2.0, 3.5, 6.0, 12.0)
"""Below the allowance, in errors of an estimate: for the search, and for the safer candidates."""


@dataclass(eq=False)
class _Runner:
    """`lag` is how far it was behind the leader in their last race."""

    descent: ModelDescent
    trace: Descent
    path: list[Floats] = field(default_factory=list)
    lag: float = -math.inf
    is_new_start: bool = False


class ModelSearch:
    def __init__(self, findings: Findings, plan: Plan) -> None:
        self._findings, self._plan, self._costs = findings, plan, findings.costs
        self._rng = stream(findings.run.seed, "model search")
        self._simulator, self._region = Simulator(findings), Region(self._costs, self._rng)
        stage = self._region.stage
        is_free = stage.lower < stage.upper
        self._options: Flags = stage.binary & is_free & (is_free & ~stage.binary).any()
        self._setting = self._shared_setting()
        self._leader: _Runner | None = None
        self._rivals: list[_Runner] = []
        self._tried: set[bytes] = set()
        self._gains: list[tuple[float, float, Floats]] = []
        self._led = self._chased = self._fruitless = self._runners = 0

    def run(self) -> None:
        try:
            with while_time_lasts(), exit_as_an_error(self._costs.problem):
                if self._leader is None and (start := self._start()) is not None:
                    self._leader = self._runner(start, np.zeros(len(start), dtype=bool))
                while self._leader is not None and self._take_a_turn(self._leader):
                    if not self._simulator.is_replaying:
                        require_time()
        finally:
            self._hand_in()

    def recall(self) -> None:
        """It has only ever one run of records, which `run` replays."""

    def retry_on_larger_samples(self) -> None:
        """Its samples have grown already, and its earlier references have had their chance."""

    def _shared_setting(self) -> Setting:
        plan, objective = self._plan, self._costs.objective
        least = (
            math.ceil(2 / max(1 - objective.level, THINNEST_TAIL) - 1e-6) if objective.weight else 2
        )
        most = count_that_fits(self._costs.sample(self._rng, 2), max(_MOST_SCENARIOS, 16 * least))
        if "scenarios" in plan.given:
            least = most = plan.scenarios
        most = int(min(max(most, least), self._simulator.exact_from))
        aim = None if objective.reliability is None else self._aim(_MARGINS[0])
        kappa = plan.kappa if "kappa" in plan.given else math.inf
        return Setting(self._region, self._simulator, self._rng, aim, min(least, most), most, kappa)

    def _aim(self, margin: float) -> float:
        """A test must certify the answer, unless the scenarios are listed."""
        allowance, listed = max(self._costs.objective.allowance, THINNEST_TAIL), self._costs.listed
        error = math.sqrt(allowance / self._plan.evaluation_scenarios)
        margin -= 0.0 if listed is None else _MARGINS[0]
        return allowance * math.exp(-margin * error / allowance)

    def _start(self) -> Floats | None:
        """The caller's or the problem's; or else one with each quantity near its middle."""
        findings, strategy = self._findings, self._findings.strategy

        def find() -> list[float] | None:
            ones = rough_start(
                strategy.job, strategy.start.method, stream(findings.run.seed, "start")
            )
            return None if ones is None else self._costs.decision(ones).tolist()

        if findings.given is not None:
            x = self._costs.decision(findings.given).astype(float)
        elif (found := findings.run.remember("model start", find)) is None:
            return None
        else:
            x, stage = np.array(found, dtype=float), self._region.stage
            if strategy.start.method is not OwnStart:
                x = self._towards(
                    x,
                    (stage.lower + stage.upper) / 2
                    + 1e-9 * self._rng.normal(size=len(x)) * stage.integer,
                )
        findings.start = ones_of(x)
        return x

    def _towards(self, x: Floats, target: Floats) -> Floats:
        near = self._region.nearest(x, target)
        return near if self._region.admits(near) else x

    def _runner(self, x: Floats, frozen: Flags) -> _Runner:
        price = 0.0 if self._leader is None else self._leader.descent.penalty.price
        self._runners += 1
        trace = Descent(self._runners - 1, self._plan.kappa, None)
        return _Runner(ModelDescent(self._setting, x, frozen, price), trace, [x])

    # Whose turn it is

    def _take_a_turn(self, leader: _Runner) -> bool:
        """Says whether to go on."""
        descent, left = leader.descent, evaluations.left()
        if left < descent.least_effort / 2 or descent.frozen.all():
            return False
        is_settled = self._is_settled(descent)
        is_late = left < 3 * descent.effort
        if ((descent.stalls > 1 and descent.levels > _LEVELS_A_TURN) or is_settled) and not is_late:
            self._enter_options(leader)
            rival = self._next_rival(leader, is_settled=is_settled)
            if rival is not None:
                self._chase(leader, rival)
                return True
        if not is_settled:
            self._led += self._advance(
                leader, left if left < 1.6 * descent.effort else descent.effort
            )
            self._note(descent.gain, leader)
        return not is_settled

    def _is_settled(self, descent: ModelDescent) -> bool:
        """With no limit, once little is left to gain. With one, only once nothing is."""
        if self._plan.patience is None and self._plan.meta_phases is None:
            return descent.stalls >= (_MOST_STALLS if descent.height else 3)
        is_spent = descent.spent > (10 + len(descent.x) / 2) * self._plan.evaluation_scenarios
        is_level = descent.stalls > 2 and descent.promise <= 1e-4 * abs(descent.cost) < math.inf
        return is_spent or is_level or descent.stalls >= _MOST_STALLS / 2

    def _enter_options(self, leader: _Runner) -> None:
        """A rival for each choice of options that is one change from the leader's, and new."""
        x, options = leader.descent.x, self._options
        are_few = options.sum() <= _FEW_OPTIONS
        if are_few:
            leader.descent.freeze(options)
        self._tried.add(x[options].tobytes())
        if (key := b"around" + x[options].tobytes()) in self._tried:
            return
        self._tried.add(key)
        for place in self._rng.permutation(np.flatnonzero(options))[: 2 * _FEW_OPTIONS]:
            y = self._region.nearest(x, x, changing=(place, 1 - 2 * x.item(place)))
            if y[options].tobytes() not in self._tried and self._region.admits(y):
                self._tried.add(y[options].tobytes())
                self._rivals.append(self._runner(y, options & (are_few | (y != x))))

    def _next_rival(self, leader: _Runner, *, is_settled: bool) -> _Runner | None:
        """Each gets a first turn. After that the nearest get most, as in successive halving."""
        has_options = any(not rival.is_new_start for rival in self._rivals)
        share = _SHARE_FOR_OPTIONS if has_options else _SHARE_FOR_NEW_STARTS
        if not is_settled and self._chased > share * self._led:
            return None
        if self._runners > (self._plan.meta_phases or math.inf) and not has_options:
            return None
        ranked = sorted(self._rivals, key=lambda rival: rival.lag)
        efforts = [rival.descent.spent * rank**2 for rank, rival in enumerate(ranked, 1)]
        if ranked and (has_options or self._fruitless <= _FRUITLESS_STARTS):
            return ranked[int(np.argmin(efforts))]
        is_affordable = share * self._led > _LEVELS_A_NEW_START * leader.descent.least_effort
        starts = min(self._plan.patience or math.inf, _FRUITLESS_STARTS)
        is_full = self._runners >= (self._plan.meta_phases or math.inf)
        if self._fruitless >= starts or is_full or not (is_affordable or is_settled):
            return None
        self._fruitless += 1
        x, stage = leader.descent.x, self._region.stage
        rival = self._runner(self._other_start(x), stage.lower == stage.upper)
        rival.is_new_start = True
        self._rivals.append(rival)
        return rival

    def _other_start(self, x: Floats) -> Floats:
        """What the problem's heuristics make of `x`, the first time; or a random decision."""
        strategy, stage, costs = self._findings.strategy, self._region.stage, self._costs
        if self._fruitless == 1 and strategy.improvers:
            y, sample = costs.as_decision(x), costs.sample(self._rng, self._plan.scenarios)
            for improver in strategy.improvers:
                y = improver(strategy.job).improve(y, sample, self._rng)
            if not np.array_equal(x, y):
                return y.astype(float)
        return self._towards(x, self._rng.uniform(stage.lower, stage.upper))

    # A turn

    def _advance(self, runner: _Runner, effort: float) -> int:
        descent, trace = runner.descent, runner.trace
        before, spent = descent.x, descent.spent
        descent.level(effort)
        if not trace.steps:
            self._findings.descents.append(trace)
            trace.start = descent.cost + descent.gain
        moved = self._costs.distance.between(ones_of(before), ones_of(descent.x))
        trace.steps.append(Step(len(trace.steps), descent.cost, moved, False))
        trace.winner, trace.scenarios = descent.cost, descent.scenarios
        trace.kappa = max(moved, 1)
        if descent.x is not before:
            runner.path.append(descent.x)
        return descent.spent - spent

    def _chase(self, leader: _Runner, rival: _Runner) -> None:
        descent, spent = rival.descent, 0
        enough = max(descent.spent, _LEVELS_A_TURN * descent.least_effort)
        while spent < enough and descent.stalls < _MOST_STALLS and not descent.frozen.all():
            if evaluations.left() < descent.effort + 2 * leader.descent.effort:
                break
            spent += self._advance(rival, descent.effort)
        lag, error, raced = self._race(leader.descent, descent, max(spent, descent.least_effort))
        self._chased += spent + raced
        rival.lag = lag
        if lag < -error:
            self._rivals.remove(rival)
            self._leader, leader.lag, leader.is_new_start = rival, -lag, rival.is_new_start
            self._rivals.append(leader)
            self._note(-lag, rival)
            self._fruitless *= -lag < 1e-3 * abs(descent.cost)
        elif self._is_settled(descent) or not spent or self._is_hopeless(descent, lag, error):
            self._rivals.remove(rival)

    def _is_hopeless(self, descent: ModelDescent, lag: float, error: float) -> bool:
        has_caught_up = self._leader is not None and descent.spent > self._led
        return has_caught_up or (descent.stalls > 2 and lag > 3 * (error + descent.promise))

    def _race(
        self, leader: ModelDescent, rival: ModelDescent, effort: float
    ) -> tuple[float, float, int]:
        """How far the rival is behind, with its standard error, and the evaluations taken."""
        setting, pair = self._setting, np.array([leader.x, rival.x])
        count = min(max(int(effort / 16), 2 * setting.least), setting.most)
        lags, variance, penalty = list[float](), 0.0, leader.penalty
        while len(lags) < 8 and (not lags or 2 * count < evaluations.left() / 8):
            (reading,) = self._simulator([pair], count)
            scores = penalty.merits(reading)
            lags.append(scores[1] - scores[0])
            variance += reading.errors(penalty.price)[0, 1] ** 2
            rival.cost = reading.costs[1]
            if abs(sum(lags)) >= 3 * math.sqrt(variance):
                break
        return float(np.mean(lags)), math.sqrt(variance) / len(lags), 2 * count * len(lags)

    def _note(self, gain: float, leader: _Runner) -> None:
        findings, descent = self._findings, leader.descent
        if gain > 0 or not self._gains:
            self._gains.append((findings.run.seconds(), gain, descent.x))
        findings.last_round_gained = not descent.stalls
        findings.report(f"descent {leader.trace.meta_phase + 1}", descent.cost)

    # The end

    def _hand_in(self) -> None:
        """The leader; and where it may yet fail a larger sample, some that are safer."""
        if (leader := self._leader) is None:
            return
        ranking, descent = self._findings.ranking, leader.descent
        if descent.cost < math.inf:
            ranking.add([Candidate(Merit.of(descent.cost), ones_of(descent.x))], is_exact=False)
            cost = descent.cost
            ranking.timeline.add([(self._findings.run.seconds(), cost, ones_of(descent.x))])
            # Costs on small samples scatter far more than the paired gains between them.
            for seconds, gain, x in reversed(self._gains):
                ranking.timeline.add([(seconds, cost, ones_of(x))])
                cost += gain
        others, path = [descent.x], leader.path
        if self._setting.aim is not None:
            others += [descent.safer(self._aim(margin)) for margin in _MARGINS[1:]]
        if self._simulator.has_met_infeasible or len({x.tobytes() for x in others[1:]}) == 1:
            others += [path[max(len(path) - 1 - back, 0)] for back in (1, 3, 9, len(path))]
        for x in others:
            ranking.add_unvalued(ones_of(x))
