"""The files of Jabali, Rei, Gendreau and Laporte (2014), which hold numbers and nothing else.

First come the number of nodes, the number of vehicles, the filling rate and the capacity; then a
mean and a standard deviation for each node; then the matrix. The depot is the first node.
"""

import re
from pathlib import Path

import numpy as np

from lbmc import InputError
from lbmc_routing.instance import require_size
from lbmc_routing.reading.site import Site
from lbmc_routing.reading.tsplib_text import Entry

_OPENING = re.compile(r"\s*\d{1,9}\s+\d{1,9}\s+[\d.]+\s+[\d.]+\s+0[.0]*\s+0[.0]*\s")


def is_jabali(text: str) -> bool:
    """Whether the text opens with the four numbers, and then the depot's two zeros."""
    return _OPENING.match(text) is not None


def read_jabali(path: Path, text: str) -> Site:
    """The site, with the matrix as it is written."""
    entry = Entry(str(path), "this Jabali file", 1)
    lines = enumerate(text.rstrip("\x1a").split("\n"), start=1)
    numbers = np.concatenate([entry.numbers(line, content) for line, content in lines])
    size, vehicles, capacity = int(numbers[0]), int(numbers[1]), float(numbers[3])
    require_size(size, str(path))
    if len(numbers) != (needed := 4 + size * (size + 2)):
        raise InputError(
            f"{path}: a Jabali file of {size} nodes has {needed} numbers, not {len(numbers)}"
        )
    if not (vehicles and capacity):
        raise InputError(f"{path}: the number of vehicles and the capacity must be above zero")
    mean, stddev = numbers[4 : 4 + 2 * size].reshape(size, 2).T.copy()
    matrix = numbers[4 + 2 * size :].reshape(size, size)
    np.fill_diagonal(matrix, 0.0)
    return Site(
        source=str(path),
        name=path.name,
        size=size,
        matrix=matrix,
        mean=mean,
        stddev=stddev,
        capacities={"load": capacity},
        vehicles=vehicles,
    )
