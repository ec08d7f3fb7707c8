"""lbmc on SIPLIB's SSLP and SMKP, beside the extensive form on HiGHS and SCIP's Benders.

    python examples/benchmarks/siplib.py DATA [--solvers search exact] [--instances smkp_1]

DATA holds NAME.cor, NAME.tim and NAME.sto. Every run has a process of its own and one thread.
Its seconds include reading the files. Peak memory is read from the system, on Linux or macOS.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from tables import header, row

PUBLISHED = {
    "sslp_5_25_50": -121.600,
    "sslp_15_45_5": -262.400,
    "sslp_15_45_15": -253.602,
    "sslp_10_50_100": -354.190,
    "sslp_10_50_500": -349.136,
    "sslp_10_50_2000": -347.262,
    "smkp_1": 9339.15,
    "smkp_2": 9001.30,
    "smkp_3": 8560.70,
}
SMALL = ("sslp_5_25_50", "sslp_15_45_5", "sslp_15_45_15", "sslp_10_50_100")


@dataclass
class Answer:
    objective: float | None
    bound: float | None
    status: str


def with_lbmc(core: Path, limit: float, method: Literal["search", "exact"]) -> Answer:
    import lbmc
    from lbmc_smps import SMPSProblem

    result = lbmc.solve(SMPSProblem.from_file(core), method=method, time_limit=limit, workers=1)
    status = result.status if result.evaluation == "exact" else f"{result.status}, estimated"
    if result.history:
        status += f", found by {result.history[-1][0]:.0f} s"
    return Answer(result.objective, result.lower_bound, status)


def on_highs(whole: Any, **options: float) -> Any:
    """A quiet HiGHS on one thread, which holds a `LinearProgram` to minimise."""
    import highspy

    highs = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        highs.setOptionValue(name, value)
    rows, columns = whole.matrix.shape
    highs.passModel(
        *(columns, rows, whole.matrix.nnz, highspy.MatrixFormat.kRowwise, 1, whole.offset),
        *(whole.cost, whole.lower, whole.upper, whole.row_lower, whole.row_upper),
        *(whole.matrix.indptr, whole.matrix.indices, whole.matrix.data, whole.integer),
    )
    return highs


def with_highs(core: Path, limit: float) -> Answer:
    from lbmc_smps import SMPSProblem

    whole = SMPSProblem.from_file(core).extensive_form()
    highs = on_highs(whole, time_limit=limit, mip_rel_gap=1e-6)
    highs.run()
    info = highs.getInfo()
    status = highs.modelStatusToString(highs.getModelStatus()).lower()
    return Answer(info.objective_function_value, info.mip_dual_bound, status)


def with_scip_benders(core: Path, limit: float) -> Answer:
    from pyscipopt import Model

    model = Model()
    model.hideOutput()
    model.setParams({"reading/storeader/usebenders": True, "limits/time": limit})
    with tempfile.TemporaryDirectory() as folder:
        names = [core.with_suffix(ending).name for ending in (".cor", ".tim", ".sto")]
        for name in names:
            Path(folder, name).symlink_to(core.resolve().with_name(name))
        Path(folder, "all.smps").write_text("\n".join(names) + "\n")
        try:
            model.readProblem(str(Path(folder, "all.smps")))
        except OSError:
            return Answer(None, None, "cannot read it")
    model.optimize()
    return Answer(model.getPrimalbound(), model.getDualbound(), model.getStatus())


def measure(solver: str, core: Path, limit: float) -> list[str]:
    began, cpu_began = time.perf_counter(), time.process_time()
    if solver == "highs":
        answer = with_highs(core, limit)
    elif solver == "scip-benders":
        answer = with_scip_benders(core, limit)
    else:
        answer = with_lbmc(core, limit, "exact" if solver == "exact" else "search")
    seconds, cpu = time.perf_counter() - began, time.process_time() - cpu_began
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
    published, objective = PUBLISHED[core.stem], answer.objective
    above = None if objective is None else 100 * (objective - published) / abs(published)
    figures = [shown(value) for value in (objective, above, answer.bound)]
    used = [f"{seconds:.1f}", f"{cpu:.1f}", f"{megabytes:.0f}"]
    return [core.stem, solver, f"{limit:g}", *figures, answer.status, *used]


def shown(value: float | None) -> str:
    return "none" if value is None or abs(value) > 1e18 else f"{round(value, 3) + 0.0:.3f}"


def main() -> None:
    solvers = ["search", "exact", "highs", "scip-benders"]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--solvers", nargs="+", choices=solvers, default=solvers)
    parser.add_argument("--instances", nargs="+", choices=list(PUBLISHED), default=list(PUBLISHED))
    parser.add_argument(
        "--time-limit",
        type=float,
        help="default: 300, but for SSLP up to 100 scenarios 30 (search) or 120 (the others)",
    )
    options = parser.parse_args()
    titles = "instance, solver, limit, objective, % above published, bound, status, s, CPU s, MB"
    header(*titles.split(", "))
    for name in options.instances:
        for solver in options.solvers:
            usual = (30 if solver == "search" else 120) if name in SMALL else 300
            run = (solver, options.data / f"{name}.cor", options.time_limit or usual)
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
                row(*process.submit(measure, *run).result())


if __name__ == "__main__":
    main()
