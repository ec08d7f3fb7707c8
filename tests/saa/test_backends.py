import itertools
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest

import lbmc
from jobs import job_of
from lbmc.base.seeds import stream
from lbmc.model.costs import Costs
from lbmc.saa.backends import choose_backend
from lbmc.saa.bridge import ModelBatch
from lbmc.saa.options import Options
from lbmc_routing.demands import NormalDemands
from lbmc_routing.instance import Instance
from lbmc_svrpsd import SVRPSD
from lbmc_svrpsd.encoding import decision_of
from linear.random_programs import RandomProgram
from saa_problems import ModelledKnapsack, routing
from toys import Knapsack

SMALL = {"batches": 3, "scenarios": 8, "workers": 1}


def figures(result):
    return [*vars(result.lower).values(), *vars(result.upper).values(), result.gap.upper_limit]


@pytest.mark.parametrize(
    ("problem", "solution", "options"),
    [
        (ModelledKnapsack(6), [1, 1, 0, 0, 0, 0], {"sampling": "latin-hypercube"}),
        (ModelledKnapsack(6, maximize=True), [1, 1, 0, 0, 0, 0], {"scenarios": 1}),
        (routing(6), {"route": [1, 2, 3, 4, 5]}, {"scenarios": 4}),
        (routing(5, seed=1, fill=2.5), {"route": [4, 2, 3, 1]}, {"scenarios": 3}),
    ],
)
def test_both_back_ends_give_the_same_figures(problem, solution, options):
    oracle, mpisppy = (
        lbmc.estimate_gap(problem, solution, backend=backend, **SMALL | options)
        for backend in ("oracle", "mpisppy")
    )
    assert (oracle.backend, mpisppy.backend) == ("oracle", "mpisppy")
    assert oracle.gap.mean > 0
    assert figures(mpisppy) == pytest.approx(figures(oracle), rel=0, abs=1e-6)


@pytest.mark.parametrize("solver", ["appsi_highs", "scip_direct"])
@pytest.mark.parametrize("maximize", [False, True])
def test_another_pyomo_solver_can_be_named(solver, maximize):
    if solver not in pyo.SolverFactory:
        pytest.skip(f"this Pyomo has no {solver}")
    problem, x = ModelledKnapsack(5, maximize=maximize), [1, 1, 0, 0, 0]
    named = lbmc.estimate_gap(problem, x, mip_solver=solver, time_limit=1000, **SMALL)
    assert figures(named) == pytest.approx(figures(lbmc.estimate_gap(problem, x, **SMALL)))


def test_a_solver_that_is_not_there_is_named(capfd):
    with pytest.raises(lbmc.InputError, match="'nonesuch' is no Pyomo solver"):
        lbmc.estimate_gap(ModelledKnapsack(4), mip_solver="nonesuch")
    assert capfd.readouterr() == ("", "")


def test_an_extensive_form_that_stops_early_counts_with_its_dual_bound():
    problem, x = ModelledKnapsack(14), [1, 1, 1] + [0] * 11
    closed, loose = (
        lbmc.estimate_gap(problem, x, backend="mpisppy", batch_gap=gap, **SMALL) for gap in (0, 0.5)
    )
    assert loose.stopped_early > 0
    assert loose.lower.mean < closed.lower.mean
    assert all(
        a.bound <= b.bound + 1e-9 for a, b in zip(loose.batches, closed.batches, strict=True)
    )


def test_a_large_extensive_form_gets_the_same_answer_from_its_own_process(monkeypatch):
    problem, x = ModelledKnapsack(6, maximize=True), [1, 1, 0, 0, 0, 0]
    here = lbmc.estimate_gap(problem, x, **SMALL | {"batches": 2})
    monkeypatch.setattr("lbmc.saa.highs_job.MOST_COLUMNS_IN_PROCESS", 10)
    assert lbmc.estimate_gap(problem, x, **SMALL | {"batches": 2}).batches == here.batches


def test_that_process_ignores_a_users_file_with_the_name_of_a_module(monkeypatch, tmp_path):
    for name in ("numbers", "random"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit(3)")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.path", ["", str(tmp_path), *sys.path])
    monkeypatch.setattr("lbmc.saa.highs_job.MOST_COLUMNS_IN_PROCESS", 10)
    options = SMALL | {"batches": 2, "backend": "mpisppy"}
    estimate = lbmc.estimate_gap(ModelledKnapsack(6), [1, 1, 0, 0, 0, 0], **options)
    assert all(batch.optimal for batch in estimate.batches)


def test_mpisppy_sees_a_candidate_that_is_infeasible_in_a_scenario():
    class Strict(Knapsack):
        def scenario_model(self, scenario):
            model, take = ModelledKnapsack.scenario_model(self, scenario)
            model.no_excess = pyo.Constraint(expr=model.excess <= 0)
            return model, take

    with pytest.raises(lbmc.InputError, match="infeasible in"):
        lbmc.estimate_gap(Strict(4), [1, 1, 0, 0], backend="mpisppy", **SMALL)


_QUIET_RUN = """
import sys
{preamble}
import lbmc
from linear.random_programs import RandomProgram
from saa_problems import ModelledKnapsack
result = lbmc.estimate_gap(ModelledKnapsack(4), [1, 0, 0, 0], batches=2, scenarios=3, workers=1)
assert result.backend == "mpisppy" and result.gap.mean > 0
options = dict(estimator="mmw", batches=2, scenarios=3, workers=1)
assert lbmc.estimate_gap(ModelledKnapsack(4), [1, 0, 0, 0], **options).gap.mean > 0
{check}
"""


def run_quietly(folder, preamble, check="", launcher=()):
    script = _QUIET_RUN.format(preamble=preamble, check=check)
    done = subprocess.run(
        [*launcher, sys.executable, "-c", script],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])},
        capture_output=True,
        timeout=300,
    )
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")
    assert not list(folder.iterdir())


@pytest.mark.parametrize("preamble", ["", "sys.modules['mpi4py'] = None"])
def test_mpisppy_prints_nothing_writes_nothing_and_starts_no_mpi(tmp_path, preamble):
    run_quietly(tmp_path, preamble, "assert 'mpi4py.MPI' not in sys.modules")


def test_mpisppy_on_one_rank_does_not_wait_for_another(tmp_path):
    pytest.importorskip("mpi4py")
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")
    if mpiexec is None:
        pytest.skip("no mpiexec")
    only_rank_one = "from mpi4py import MPI\nif MPI.COMM_WORLD.rank == 0: sys.exit()"
    run_quietly(tmp_path, only_rank_one, launcher=(mpiexec, "-n", "2"))


class ModelOnly(Knapsack):
    scenario_model = ModelledKnapsack.scenario_model


def options(backend="auto"):
    unused = dict.fromkeys(("mip_solver", "target_gap", "batch_gap", "vss"))
    return Options(
        batches=2, scenarios=1, confidence=0.9, backend=backend, sampling="independent", **unused
    )


@pytest.mark.parametrize(
    ("problem", "scenarios", "backend"),
    [
        (Knapsack(), 10, "oracle"),
        (ModelledKnapsack(), 200, "mpisppy"),
        (ModelledKnapsack(), 5000, "oracle"),
        (ModelOnly(30), 5000, "mpisppy"),
        (routing(6), 5, "oracle"),
        (routing(6), 50, "oracle"),
        (routing(15), 200, "oracle"),
        (routing(1000), 1, "oracle"),
    ],
)
def test_the_automatic_choice(problem, scenarios, backend):
    assert choose_backend(job_of(problem), options(), scenarios).name == backend


def test_an_extensive_form_beyond_memory_is_refused():
    with pytest.raises(lbmc.InputError, match="use fewer scenarios"):
        choose_backend(job_of(routing(1000)), options("mpisppy"), 200)


@pytest.mark.parametrize(
    ("demands", "capacity"),
    [
        ([4, 6, 3, 7], 10),  # runs exactly empty
        ([0.1, 0.2, 0.3, 0.3], 0.3),  # does so but for rounding
        ([9, 2, -1.5, 4], 10),  # falls back below the capacity
        ([-1, 25, 0, 3], 10),
        ([1, 2, 3, 4], np.inf),
        ([25], 10),
        ([8, 5], 10),
    ],
)
def test_the_routing_model_equals_the_oracle_on_every_route(demands, capacity):
    size, day = len(demands) + 1, np.array([[0, *demands]], dtype=float)
    stated = NormalDemands(np.sign(np.arange(size)) * 3.0, np.zeros(size))
    distances = routing(size, seed=4).instance.distances
    problem = SVRPSD(Instance(distances=distances, capacity=capacity, demands=stated))
    batch = ModelBatch(Costs(problem), day, None)
    costs = []
    for route in itertools.permutations(range(1, size)):
        x = decision_of(np.array(route))
        costs.append(problem.first_stage_cost(x) + problem.recourse(x, day)[0])
        assert batch.evaluate(x)[0] == pytest.approx(costs[-1], abs=1e-6)
    assert batch.solve(0.0).bound == pytest.approx(min(costs), abs=1e-6)


def test_the_routing_model_holds_where_totals_are_too_many_to_list():
    problem = routing(18, fill=2.2)
    days, x = problem.sample(stream(0, "days"), 2), decision_of(np.arange(17, 0, -1))
    expected = problem.first_stage_cost(x) + problem.recourse(x, days)
    assert ModelBatch(Costs(problem), days, None).evaluate(x) == pytest.approx(expected)


def test_a_repeated_scenario_is_modelled_once_and_counts_as_often_as_it_was_drawn(monkeypatch):
    problem, drawn, x = RandomProgram(1), [2, 0, 2, 2, 1, 0], np.array([1, 0, 1, 0, 0])
    built, build = [], problem.scenario_model
    monkeypatch.setattr(problem, "scenario_model", lambda s: built.append(s) or build(s))
    batch = ModelBatch(Costs(problem), drawn, None)
    totals = problem.first_stage_cost(x) + problem.recourse(x, drawn)
    assert (built, batch.evaluate(x)) == ([2, 0, 1], pytest.approx(totals))
    problem.probabilities = np.bincount(drawn, minlength=4) / len(drawn)
    assert batch.solve(0.0).objective == pytest.approx(problem.true_optimum())


@pytest.mark.parametrize(("room", "is_feasible"), [(0.3, True), (0.29, False)])
def test_a_first_stage_row_that_is_tight_but_for_rounding_holds(room, is_feasible):
    class Tight(ModelledKnapsack):
        def scenario_model(self, scenario):
            model, take = super().scenario_model(scenario)
            model.room = pyo.Constraint(expr=0.1 * take[0] + 0.2 * take[1] <= room)
            return model, take

    problem, x = Tight(4), np.array([1, 1, 0, 0])
    day = problem.mean_scenario()
    total = problem.first_stage_cost(x) + problem.recourse(x, day) if is_feasible else [np.inf]
    assert ModelBatch(Costs(problem), day, None).evaluate(x) == pytest.approx(total)
