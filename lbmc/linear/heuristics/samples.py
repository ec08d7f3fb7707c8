"""The few scenarios that stand in for a batch."""

import numpy as np

from lbmc.base.arrays import Floats, Ints
from lbmc.linear.batch import Batch


def stratified(batch: Batch, costs: Floats, count: int, rng: np.random.Generator) -> Batch:
    """At most `count` scenarios, at even steps through the distribution of their `costs`."""
    if count >= len(batch):
        return batch
    order = np.argsort(costs, kind="stable")
    order = order[batch.weights[order] > 0]
    steps = (np.arange(count) + rng.uniform(0.3, 0.7, count)) / count
    picks = np.searchsorted(np.cumsum(batch.weights[order]), steps).clip(max=len(order) - 1)
    places, times = np.unique(order[picks], return_counts=True)
    return batch.part(places, times.astype(float))


def joined(part: Batch, batch: Batch, places: Ints) -> Batch:
    """The part, with more of the batch's scenarios at their own weights."""
    place_of = {key: place for place, key in enumerate(batch.keys)}
    own = np.array([place_of[key] for key in part.keys])
    more = np.setdiff1d(places, own)
    return batch.part(np.append(own, more), np.append(part.weights, batch.weights[more]))
