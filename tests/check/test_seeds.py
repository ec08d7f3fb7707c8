import numpy as np
import pytest

import lbmc
from simulators import Stalls


class Seeded(Stalls):
    def sample(self, rng, count):
        return rng.integers(2**32, size=count)

    def recourse(self, x, scenarios):
        runs = [Stalls.sample(self, self.generator(seed), 1)[0] for seed in scenarios]
        return super().recourse(x, np.array(runs))

    def generator(self, seed):
        return np.random.default_rng(seed)


def test_a_simulator_that_follows_its_seed_passes():
    lbmc.check_problem(Seeded(), seconds_per_check=0.1)


@pytest.mark.parametrize(("own", "message"), [(None, "two results"), (42, "same value for every")])
def test_one_that_ignores_its_seed_is_caught(own, message):
    problem = Seeded()
    problem.generator = lambda seed: np.random.default_rng(own)
    report = lbmc.check_problem(problem, raise_on_failure=False, seconds_per_check=0.1)
    assert message in " ".join(report.summary().split())
