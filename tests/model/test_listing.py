"""A black box's `scenarios()`."""

import numpy as np
import pytest

import lbmc
from question_problems import RISKS, Listed, case_of
from toys import Knapsack


class Bounded(Listed):
    """Its capabilities take only a batch of equally likely scenarios."""

    def recourse_bound(self, scenarios):
        return 0.0 * len(scenarios)

    def relaxed_recourse(self, x, scenarios):
        return self.recourse(x, scenarios.mean(axis=0))

    def optimality_cuts(self, point, scenarios):
        return [lbmc.Cut(range(7), 5 * scenarios.mean(axis=0), -5 * self.capacity)]

    def improve(self, x, scenarios, rng, budget):
        assert len(scenarios)
        return x


class WithASampler(Listed):
    def sample(self, rng, count):
        return self.days[rng.choice(12, count, p=self.chances)]


@pytest.mark.parametrize("risk", RISKS, ids=str)
@pytest.mark.parametrize("cls", [Listed, Bounded, WithASampler])
def test_values_and_proofs_are_exact(cls, risk):
    case = case_of("black box")
    best = min(case.cost(plan, **risk) for plan in case.plans)
    result = lbmc.solve(cls(), method="exact", workers=1, **risk)
    assert (result.status, result.evaluation) == ("optimal", "exact")
    assert result.objective == pytest.approx(best)
    assert lbmc.evaluate(cls(), result, **risk).objective == pytest.approx(best)


@pytest.mark.parametrize("risk", RISKS, ids=str)
def test_the_local_search_weighs_the_list(risk):
    problem = Listed(13)
    proof, found = (lbmc.solve(problem, method=m, workers=1, **risk) for m in ("exact", "search"))
    assert found.strategy["subproblems"] == "simulated annealing"
    assert found.objective == pytest.approx(proof.objective, rel=0.01)


def test_the_sampler_follows_the_weights_and_passes_the_checks():
    problem = Listed()
    drawn = problem.sample(np.random.default_rng(0), 20_000)
    shares = (drawn[:, None, 0] == problem.days[:, 0]).mean(axis=0)
    assert shares == pytest.approx(problem.chances, abs=0.01)
    assert lbmc.check_problem(problem).passed


def test_the_checker_names_a_sampler_that_departs_from_the_list():
    class Even(Listed):
        def sample(self, rng, count):
            return self.days[rng.choice(3, count)]

    assert lbmc.check_problem(WithASampler()).passed
    with pytest.warns(lbmc.InputWarning, match="set aside"):
        (failure,) = lbmc.check_problem(Even(), raise_on_failure=False).failures
    assert failure.method == "scenarios"


def test_scenarios_that_are_no_arrays_come_as_a_list():
    class Named(Listed):
        def scenarios(self):
            return [(chance, {"weights": day}) for chance, day in super().scenarios()]

        def recourse(self, x, scenarios):
            return super().recourse(x, np.array([each["weights"] for each in scenarios]))

    x = [1, 1, 1, 1, 0, 0, 0]
    assert lbmc.evaluate(Named(), x).objective == lbmc.evaluate(Listed(), x).objective


def test_a_bad_list_is_refused_or_beside_a_sampler_set_aside():
    problem, x = Listed(), [0] * 7
    problem.chances = problem.chances / 2
    with pytest.raises(lbmc.InputError, match=r"sum to 0\.5"):
        lbmc.evaluate(problem, x)
    other = type("Other", (Knapsack,), {"scenarios": Knapsack.every_scenario})(7)
    with pytest.warns(lbmc.InputWarning, match="set aside"):
        assert lbmc.evaluate(other, x).evaluation == "sampled"


def test_data_under_that_name_is_left_alone():
    problem = Knapsack(7)
    problem.scenarios = problem.every_scenario()
    assert lbmc.evaluate(problem, [0] * 7).evaluation == "sampled"


def test_a_checkpoint_knows_the_weights(tmp_path):
    problem, options = Listed(), {"workers": 1, "checkpoint": tmp_path / "run"}
    lbmc.solve(problem, **options)
    problem.chances[:2] += 1e-6, -1e-6
    with pytest.raises(lbmc.InputError, match="another instance"):
        lbmc.solve(problem, **options)


def test_a_checkpoint_from_when_the_list_was_ignored_proves_nothing_from_its_sample(tmp_path):
    ignored = type("WithASampler", (WithASampler,), {"scenarios": None})()
    options = {"method": "exact", "workers": 1, "checkpoint": tmp_path / "run"}
    assert lbmc.solve(ignored, **options).evaluation == "sampled"
    case, result = case_of("black box"), lbmc.solve(WithASampler(), **options)
    assert result.lower_bound == pytest.approx(min(map(case.cost, case.plans)))
    assert result.status == "optimal"
