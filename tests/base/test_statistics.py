import numpy as np

from lbmc.base.statistics import percentile_interval


def test_percentile_intervals_cover():
    rng = np.random.default_rng(0)
    intervals = [percentile_interval(rng.random(200), 90)[1:] for _ in range(400)]
    assert np.mean([low <= 0.9 <= high for low, high in intervals]) >= 0.93
    assert percentile_interval(rng.random(20), 99)[2] is None
