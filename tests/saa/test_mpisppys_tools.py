"""`--estimator mmw`, and mpi-sppy's own tools on what `to_mpisppy` gives them."""

import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyomo.environ as pyo
import pytest

import lbmc
from lbmc.base.seeds import stream
from lbmc.saa.mpisppy_import import import_quietly
from lbmc.solvers.checked.mip import Solved
from linear.random_programs import RandomProgram
from saa_problems import ModelledKnapsack, ranked, routing
from toys import Knapsack, feasible_decisions

SMALL = {"batches": 3, "scenarios": 6, "workers": 1}
X = [1, 1, 0, 0, 0]


def plain_mmw(module, x, batches, size):
    """mpi-sppy alone, on Pyomo's own interface to HiGHS."""
    config = import_quietly("mpisppy.utils.config").Config()
    config.quick_assign("EF_2stage", bool, True)
    config.quick_assign("EF_solver_name", str, "appsi_highs")
    mmw = import_quietly("mpisppy.confidence_intervals.mmw_ci").MMWConfidenceIntervals
    return mmw(module.__name__, config, {"ROOT": x}, batches, batch_size=size, start=0).run(0.95)


def extensive_form(module, count=None, solver="appsi_highs"):
    names = module.scenario_names_creator(count)
    form = import_quietly("mpisppy.opt.ef").ExtensiveForm(
        {"solver": solver}, names, module.scenario_creator
    )
    form.solve_extensive_form()
    return form.get_objective_value()


def sample_optimum(problem, scenarios):
    values = [
        problem.first_stage_cost(x) + problem.recourse(x, scenarios).mean()
        for x in feasible_decisions(problem)
    ]
    return max(values) if problem.maximize else min(values)


@pytest.mark.parametrize("maximize", [False, True])
def test_mmw_is_what_mpisppy_computes_alone_and_has_the_default_batches(maximize):
    problem = ModelledKnapsack(5, maximize=maximize)
    x = ranked(problem)[4]
    mmw = lbmc.estimate_gap(problem, x, estimator="mmw", vss=True, **SMALL)
    drawn = np.vstack([problem.sample(stream(0, "saa batch", 0, number), 6) for number in range(3)])
    theirs = plain_mmw(lbmc.to_mpisppy(problem, drawn), x, 3, 6)
    assert mmw.gap.upper_limit == pytest.approx(theirs["gap_inner_bound"])
    assert [batch.gap for batch in mmw.batches] == pytest.approx(np.abs(theirs["Glist"]))
    optima = [sample_optimum(problem, batch) for batch in np.split(drawn, 3)]
    assert [batch.bound for batch in mmw.batches] == pytest.approx(optima)

    ours = lbmc.estimate_gap(problem, x, backend="oracle", vss=True, **SMALL)
    for name in ("lower", "upper", "vss"):
        assert vars(getattr(mmw, name)) == pytest.approx(vars(getattr(ours, name)))
    margins = [estimate.gap.upper_limit - estimate.gap.mean for estimate in (mmw, ours)]
    assert margins[0] == pytest.approx(margins[1] * np.sqrt(2 / 3))
    assert "computed by mpi-sppy" in mmw.summary()
    assert "18.4% too narrow" in mmw.summary()
    assert (mmw.to_dict()["estimator"], ours.to_dict()["estimator"]) == ("mmw", "corrected")


def test_mmw_runs_on_a_route_on_threads_and_on_another_solver():
    problem, sizes = routing(4, seed=1, fill=2.5), {"batches": 2, "scenarios": 2}
    route = {"route": [2, 3, 1]}
    ours = lbmc.estimate_gap(problem, route, backend="oracle", workers=1, **sizes)
    solver = "scip_direct" if "scip_direct" in pyo.SolverFactory else "appsi_highs"
    with ThreadPoolExecutor(2) as threads:
        for options in ({"executor": threads}, {"workers": 1, "mip_solver": solver}):
            mmw = lbmc.estimate_gap(problem, route, estimator="mmw", **sizes | options)
            assert mmw.gap.mean == pytest.approx(ours.gap.mean)
    assert ours.gap.mean > 0


def test_mmw_claims_nothing_from_an_incumbent(monkeypatch):
    from lbmc.saa import bridge

    def stop_early(model, solver, gap):
        solved = solve(model, solver, gap)
        return Solved(cost=solved.cost + 1, bound=solved.bound - 1, complete=True)

    solve = bridge.solve_model
    exact = lbmc.estimate_gap(ModelledKnapsack(5), X, backend="oracle", **SMALL)
    monkeypatch.setattr(bridge, "solve_model", stop_early)
    early = lbmc.estimate_gap(ModelledKnapsack(5), X, estimator="mmw", **SMALL)
    assert (early.gap, early.stopped_early) == (None, 3)
    assert early.lower.mean == pytest.approx(exact.lower.mean - 1)
    assert "would make mpi-sppy's limit too small" in early.conclusion


def test_an_interrupted_mmw_has_no_limit_until_it_is_resumed(tmp_path):
    def interrupt(progress):
        if progress.stage.startswith("2 of 3"):
            signal.raise_signal(signal.SIGINT)

    problem, options = ModelledKnapsack(5), {"checkpoint": tmp_path / "run.json", **SMALL}
    with pytest.raises(lbmc.Interrupted) as caught:
        lbmc.estimate_gap(problem, X, estimator="mmw", progress=interrupt, **options)
    assert caught.value.result.gap is None
    assert "2 of 3 batches were solved" in caught.value.result.conclusion
    resumed = lbmc.estimate_gap(problem, X, estimator="mmw", **options)
    assert resumed.gap == lbmc.estimate_gap(problem, X, estimator="mmw", **SMALL).gap
    with pytest.raises(lbmc.InputError, match="other settings"):
        lbmc.estimate_gap(problem, X, **options)


def test_an_error_within_mpisppys_solve_comes_out_as_it_is(capfd):
    class Curved(ModelledKnapsack):
        def scenario_model(self, scenario):
            model, take = super().scenario_model(scenario)
            model.curve = pyo.Constraint(expr=model.excess**2 <= 1e4)
            return model, take

    with pytest.raises(lbmc.InputError, match="cannot be read"):
        lbmc.estimate_gap(Curved(5), X, estimator="mmw", **SMALL)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("problem", "options", "message"),
    [
        (Knapsack(5), {}, "needs scenario_model"),
        (ModelledKnapsack(5), {"batch_gap": 0.01}, "too small"),
        (ModelledKnapsack(5), {"target_gap": 0.01}, "default estimator"),
        (ModelledKnapsack(5), {"backend": "oracle"}, "no oracle back end"),
        (ModelledKnapsack(5), {"scenarios": 1}, "two scenarios"),
        (ModelledKnapsack(5), {"resamples": 50}, "for the estimator bagging"),
        (ModelledKnapsack(5), {"estimator": "mww"}, "corrected, mmw"),
    ],
)
def test_what_mmw_cannot_do_is_refused(problem, options, message):
    with pytest.raises(lbmc.InputError, match=message):
        lbmc.estimate_gap(problem, X, **{"estimator": "mmw"} | options)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_extensive_form_of_the_listed_scenarios_has_the_true_optimum(sign):
    problem = RandomProgram(3, sign=sign)
    module = lbmc.to_mpisppy(problem, "listed")
    assert extensive_form(module) == pytest.approx(sign * problem.true_optimum())
    with pytest.raises(lbmc.InputError, match="no sample of them"):
        module.scenario_names_creator(2)


def test_a_name_stands_for_one_draw_whenever_it_is_asked_for():
    problem = ModelledKnapsack(5)
    drawn = np.vstack([problem.sample(stream(7, "mpi-sppy", k), 1) for k in range(5)])
    module = lbmc.to_mpisppy(problem, seed=7)
    module.scenario_creator("scenario3")
    assert extensive_form(module, 5) == pytest.approx(sample_optimum(problem, drawn))
    assert len(np.unique(drawn, axis=0)) > 1


def test_progressive_hedging_finds_the_optimum_of_a_sample():
    problem = ModelledKnapsack(4, seed=5)
    drawn = problem.sample(stream(0, "hedging"), 4)
    module = lbmc.to_mpisppy(problem, drawn)
    options = {
        "solver_name": "appsi_highs",
        "PHIterLimit": 40,
        "defaultPHrho": 4,
        "convthresh": 1e-6,
    }
    options |= dict.fromkeys(("verbose", "display_progress", "display_timing"), False)
    options |= {"iter0_solver_options": {}, "iterk_solver_options": {}}
    hedging = import_quietly("mpisppy.opt.ph").PH(
        options | {"linearize_binary_proximal_terms": True},
        module.scenario_names_creator(),
        module.scenario_creator,
        module.scenario_denouement,
    )
    distance, _, wait_and_see = hedging.ph_main()
    node = hedging.local_scenarios["scenario0"]._mpisppy_node_list[0]
    x = np.rint([variable.value for variable in node.nonant_vardata_list]).astype(int)
    optimum = sample_optimum(problem, drawn)
    assert distance < 1e-6
    assert wait_and_see < optimum - 0.1
    assert problem.first_stage_cost(x) + problem.recourse(x, drawn).mean() == pytest.approx(optimum)


def test_mpisppys_driver_takes_the_module(tmp_path, pytestconfig):
    (tmp_path / "model.py").write_text(
        f"import sys; sys.path.append({str(pytestconfig.rootpath / 'tests')!r})\n"
        "import lbmc\n"
        "from linear.random_programs import RandomProgram\n"
        "model = lbmc.to_mpisppy(RandomProgram(3), 'listed')\n"
        "inparser_adder = model.inparser_adder\n"
        "def get_mpisppy_helper_object(cfg): return model\n"
    )
    words = "-m mpisppy.generic_cylinders --module-name model --EF --EF-solver-name appsi_highs"
    done = subprocess.run(
        [sys.executable, *words.split()], cwd=tmp_path, capture_output=True, text=True, timeout=240
    )
    assert done.returncode == 0, done.stderr
    objective = done.stdout.partition("EF objective:")[2].split()[0]
    assert float(objective) == pytest.approx(RandomProgram(3).true_optimum())


@pytest.mark.parametrize(
    ("problem", "scenarios", "message"),
    [
        (Knapsack(4), None, "needs scenario_model"),
        (ModelledKnapsack(4), "listed", "does not list"),
        (ModelledKnapsack(4), 20, "their number goes to"),
        (ModelledKnapsack(4), None, "how many scenarios"),
    ],
)
def test_what_cannot_be_exported_is_refused(problem, scenarios, message):
    with pytest.raises(lbmc.InputError, match=message):
        lbmc.to_mpisppy(problem, scenarios).scenario_names_creator()
