"""How far from optimal can a route be?

python examples/confidence_interval.py [PICTURE]
"""

import sys
from pathlib import Path

import lbmc
from lbmc_svrpsd import SVRPSD


def main() -> None:
    problem = SVRPSD.from_file(Path(__file__).parent / "instances" / "n15.vrp")
    result = lbmc.solve(problem)
    estimate = lbmc.estimate_gap(problem, result, sampling="latin-hypercube", vss=True)
    print(estimate.summary())

    # Any route will do as the candidate: here, the customers in the order of the file.
    in_order = {"route": list(range(1, problem.instance.size))}
    print("\nIn the order of the file:", lbmc.estimate_gap(problem, in_order).conclusion)

    if len(sys.argv) > 1:
        estimate.plot(sys.argv[1])


if __name__ == "__main__":
    main()
