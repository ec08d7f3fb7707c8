"""The runs whose checkpoints and results are in stored/version-1-runs, as 3f10b19 wrote them."""

import numpy as np

import lbmc
from toys import Knapsack

_BRIEF = lbmc.SearchSettings(meta_phases=2, evaluation_scenarios=2000)


class Observed(Knapsack):
    def observed_scenarios(self):
        return super().sample(np.random.default_rng(5), 40)

    def sample(self, rng, count):
        return rng.choice(self.observed_scenarios(), count)


def _plants(folder):
    return lbmc.load_problem("smps", folder.with_name("version-1") / "plants.cor")


RUNS = {
    "unreliable-search": lambda folder, **options: lbmc.solve(
        Knapsack(6), reliability=0.99, recourse_limit=-1, settings=_BRIEF, **options
    ),
    "unreliable-proof": lambda folder, **options: lbmc.solve(
        Observed(6), method="exact", reliability=0.9, recourse_limit=-1, **options
    ),
    "reliable-local-branching": lambda folder, **options: lbmc.solve(
        Observed(6), method="local-branching", reliability=0.9, **options
    ),
    "cvar-proof": lambda folder, **options: lbmc.solve(
        _plants(folder), method="exact", cvar=0.5, **options
    ),
    "saa": lambda folder, **options: lbmc.estimate_gap(Knapsack(6), batches=3, **options),
    "saa-risk": lambda folder, **options: lbmc.estimate_gap(
        Knapsack(6), cvar=0.8, reliability=0.8, batches=3, **options
    ),
    "saa-timed": lambda folder, **options: lbmc.estimate_gap(
        Knapsack(6), batches=3, time_limit=600, **options
    ),
    "saa-bagging": lambda folder, **options: lbmc.estimate_gap(
        Observed(6), estimator="bagging", resamples=4, **options
    ),
    "saa-mmw": lambda folder, **options: lbmc.estimate_gap(
        _plants(folder), estimator="mmw", batches=2, scenarios=4, **options
    ),
}
