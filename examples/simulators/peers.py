"""What a user might write or install instead. Both compare decisions on common scenarios."""

import itertools
from typing import Any

import numpy as np

from lbmc.model.costs import Costs
from lbmc.model.subproblem import Subproblem
from lbmc.solvers.first_stage_mip import cheapest_decision
from lbmc.solvers.surrogate.region import Region


def _middle(problem: Any) -> tuple[Region, np.ndarray]:
    """lbmc's own start, so that no peer loses by its start."""
    region = Region(Costs(problem), np.random.default_rng(0))
    x = cheapest_decision(problem, region.stage.cost, Subproblem(scenarios=None)).decision
    assert x is not None
    return region, region.nearest(x, (region.stage.lower + region.stage.upper) / 2)


def pattern_search(problem: Any, evaluations: int, seed: int) -> np.ndarray:
    """Steps up and down in each variable and exchanges between two, on growing samples."""
    (region, x), rng = _middle(problem), np.random.default_rng(seed)
    stage, eye = region.stage, np.eye(len(x))
    pairs = list(itertools.permutations(range(len(x)), 2))
    size = max(round((evaluations / 200) ** 0.5), 2)
    while evaluations > size:
        sample = problem.sample(rng, size)

        def cost(y: np.ndarray, sample: Any = sample) -> float:
            return problem.first_stage_cost(y) + problem.recourse(y, sample).mean()

        best, evaluations = cost(x), evaluations - size
        for share in (0.2, 0.1, 0.05, 0.025, 0.01, 0.004):
            step = share * region.span
            step, is_gaining = np.where(stage.integer, np.rint(step).clip(1), step), True
            while is_gaining:
                some = (pairs[k] for k in rng.permutation(len(pairs))[:200])
                is_gaining = False
                for move in (*eye, *-eye, *(eye[i] - eye[j] for i, j in some)):
                    y = (x + step * move).clip(stage.lower, stage.upper)
                    if evaluations < size:
                        return x
                    if (y != x).any() and region.admits(y):
                        evaluations -= size
                        if (own := cost(y)) < best:
                            x, best, is_gaining = y, own, True
            if stage.integer.all() and step.max() == 1:
                break
        size *= 4
    return x


def tpe(problem: Any, evaluations: int, seed: int) -> np.ndarray:
    """Optuna's, with at most 400 trials. Each is moved to the nearest feasible decision."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    region, start = _middle(problem)
    stage, trials = region.stage, min(evaluations // 10, 400)
    sample = problem.sample(np.random.default_rng(seed), evaluations // trials)
    rows = (np.flatnonzero(row) for row in stage.matrix.toarray())
    choices = [columns for columns in rows if stage.binary[columns].all()]

    def cost(trial: Any) -> float:
        x = np.zeros(len(start))
        for j in np.flatnonzero(~stage.binary):
            suggest = trial.suggest_int if stage.integer[j] else trial.suggest_float
            x[j] = suggest(stage.names[j], stage.lower[j], stage.upper[j])
        for number, columns in enumerate(choices):
            x[trial.suggest_categorical(f"choice {number}", columns.tolist())] = 1
        x = x if region.admits(x) else region.nearest(start, x)
        trial.set_user_attr("x", x)
        return float(problem.first_stage_cost(x) + problem.recourse(x, sample).mean())

    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    study.optimize(cost, n_trials=trials)
    return np.asarray(study.best_trial.user_attrs["x"])
