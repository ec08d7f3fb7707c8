import pytest

from lbmc import SearchSettings
from lbmc.model.costs import Costs
from lbmc.search.records import Descent, PhaseRecord, Round, Step
from lbmc.strategy import choose_strategy, plan_search
from toys import Knapsack


class WithSolver(Knapsack):
    def solve_neighbourhood(self, subproblem):
        return None


def adaptation_of(problem, **settings):
    costs = Costs(problem)
    strategy = choose_strategy(costs, plan_search(costs, SearchSettings(**settings)))
    return strategy.scheme.adaptation(problem, strategy.plan)


def values_of(rounds, name, problem=None, **settings):
    """A setting after each round. In upper case all subproblems finished; g or G gained."""
    adaptation = adaptation_of(problem or Knapsack(10), **settings)
    values = []
    for kind in rounds:
        descent = Descent(0, 8, 200, [Step(0, 0.0, 1, complete=kind.isupper())])
        done = Round(1, [PhaseRecord(descents=[descent])], gained=kind in "gG")
        adaptation.learn(done, by_revisit=False)
        values.append(getattr(adaptation, name))
    return values


def test_kappa_grows_when_finished_subproblems_gain_nothing_but_not_past_the_variables():
    assert values_of("GNNN", "kappa") == [8, 10, 10, 10]


def test_kappa_shrinks_for_good_when_subproblems_do_not_finish():
    assert values_of("nNnnn", "kappa") == [6, 6, 4, 2, 2]


def test_a_problems_own_solver_gets_no_more_than_its_kappa():
    assert values_of("NN", "kappa", WithSolver(12)) == [8, 8]


def test_samples_double_without_a_gain_up_to_a_limit():
    assert values_of("GNGNN", "scenarios") == [200, 400, 400, 800, 800]


def test_rounds_double_up_to_their_size():
    assert values_of("GGG", "round_size", WithSolver(12)) == [4, 8, 8]


@pytest.mark.parametrize("name", ["kappa", "scenarios", "round_size"])
def test_what_the_user_gave_is_never_adapted(name):
    assert values_of("NnN", name, **{name: 5}) == [5, 5, 5]
    assert len(set(values_of("NnN", name, adaptive=False))) == 1


def test_all_phases_revisit_only_while_revisits_gain():
    problem = WithSolver(12)
    adaptation = adaptation_of(problem)
    assert (adaptation.revisits(1), adaptation.revisits(4)) == (0, 1)
    adaptation.learn(Round(2, [], gained=True), by_revisit=True)
    assert adaptation.revisits(4) == 4
    adaptation.learn(Round(4, [], gained=False), by_revisit=True)
    assert adaptation.revisits(4) == 1


def test_a_local_search_keeps_its_kappa_and_works_longer_when_it_stalls():
    assert values_of("nnn", "kappa", Knapsack(12), levels=3) == [8, 8, 8]
    assert values_of("gnnnnn", "node_limit", Knapsack(12)) == [
        2000,
        4000,
        8000,
        16000,
        32000,
        32000,
    ]
