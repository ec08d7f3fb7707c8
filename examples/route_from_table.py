"""From a customer list and past orders to a route, a stop list and a picture.

python examples/route_from_table.py [FOLDER_FOR_THE_FILES]
"""

import sys
from pathlib import Path

import lbmc
from lbmc_svrpsd import SVRPSD

INSTANCES = Path(__file__).parent / "instances"
CUSTOMERS, HISTORY = INSTANCES / "customers.csv", INSTANCES / "history.csv"


def main() -> None:
    # Whole past days are the scenarios, so a busy day is busy for everyone.
    problem = SVRPSD.from_file(CUSTOMERS, history=HISTORY, capacity=100)
    result = lbmc.solve(problem)
    print(result.summary())

    # What would the same route cost if the driver refilled before running short?
    for policy in ("detour", "restocking"):
        independent = SVRPSD.from_file(
            CUSTOMERS, history=HISTORY, capacity=100, distribution="empirical", policy=policy
        )
        cost = lbmc.evaluate(independent, result.solution).objective
        print(f"With independent demands and the {policy} policy: {cost:.3f} km")

    if len(sys.argv) > 1:
        result.save(Path(sys.argv[1]) / "stops.csv")
        result.plot(Path(sys.argv[1]) / "route.png")


if __name__ == "__main__":
    main()
