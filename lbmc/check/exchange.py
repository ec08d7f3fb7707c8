"""Checks on what leaves the problem: solutions, files, pictures, and its copy for a worker."""

import inspect
import json
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from lbmc.base.arrays import Decision
from lbmc.check.bench import Bench, Failure, describe, differ
from lbmc.errors import InputError
from lbmc.model.costs import Costs
from lbmc.model.problem import Detail
from lbmc.report.solutions import to_json
from lbmc.run.parcel import Parcel
from lbmc.search.settings import make_plan


def check_solution(bench: Bench) -> None:
    for x in bench.some(bench.decisions[:20]):
        solution = bench.problem.to_solution(x)
        if not isinstance(solution, Mapping):
            raise Failure(f"returned {type(solution).__name__}", "return a dict")
        _require_inverse(bench, x, _through_json(solution), "to_decision")


def check_given_solutions(bench: Bench) -> None:
    for x in bench.some(bench.decisions):
        lenient, breaches = bench.problem.admitting(bench.problem.to_solution(x))
        if breaches:
            message = f"finds that {describe(x)}, which is feasible, breaks a limit: {breaches[0]}"
            raise Failure(message, "name only what violation() rejects")
        if differ(Costs(lenient).total(x, bench.sample), bench.total(x, bench.sample)):
            raise Failure(f"its copy values {describe(x)} otherwise", "lift limits, and keep costs")


def check_solution_files(bench: Bench) -> None:
    problem, x = bench.problem, bench.decisions[0]
    for suffix in problem.solution_suffixes():
        if not suffix.startswith(".") or suffix != suffix.lower():
            mend = "use endings such as '.sol', in lower case"
            raise Failure(f"lists {suffix!r}", mend, "solution_suffixes")
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, f"solution{suffix}")
            objective = bench.costs.sign * bench.total(x, bench.sample)
            path.write_text(problem.format_solution(x, objective, suffix), encoding="utf-8")
            _require_inverse(bench, x, problem.read_solution(path), "read_solution")


def _require_inverse(bench: Bench, x: Decision, solution: Any, method: str) -> None:
    if not np.array_equal(bench.problem.to_decision(solution), x):
        mend = "read back exactly what was written"
        raise Failure(f"does not get {describe(x)} back from its solution", mend, method)


def _through_json(content: Mapping[str, Any]) -> Any:
    try:
        return json.loads(to_json(content))
    except (TypeError, AttributeError):
        mend = "use only numbers, text, lists and dicts"
        raise Failure("its result cannot be written as JSON", mend) from None


def check_details(bench: Bench) -> None:
    for start in (None, bench.decisions[-1]):
        details = list(bench.problem.details(bench.decisions[0], start=start, rng=bench.rng("own")))
        if not all(isinstance(detail, Detail) for detail in details):
            raise Failure("returned something other than details", "return a list of lbmc.Detail")
        _through_json({detail.key: detail.value for detail in details})


def check_search_defaults(bench: Bench) -> None:
    try:
        make_plan(bench.costs)
    except (InputError, TypeError) as error:
        raise Failure(str(error), "return valid fields of lbmc.SearchSettings") from None


def check_pickling(bench: Bench) -> None:
    mend = "leave solver objects and open files out in __getstate__, and rebuild them on first use"
    try:
        twin = Parcel.pack(bench.problem).unpack()
    except Exception as error:
        raise Failure(f"the problem cannot be sent to a worker: {error}", mend) from None
    twin.prepare()
    x = bench.decisions[0]
    if differ(Costs(twin).total(x, bench.sample), bench.total(x, bench.sample)):
        raise Failure("a worker's copy of the problem gives other values", mend)


def check_fingerprint(bench: Bench) -> None:
    own, copied = bench.problem.fingerprint(), Parcel.pack(bench.problem).unpack().fingerprint()
    if not isinstance(own, str) or not own or own != copied:
        raise Failure(
            "is no text, or differs for a copy of the problem",
            "return a digest of the instance's data, not of its address",
        )


def check_picture(bench: Bench) -> None:
    from matplotlib.figure import Figure

    bench.problem.draw(bench.decisions[0], Figure().subplots())


def check_generator(bench: Bench) -> None:
    generate = type(bench.problem).generate
    try:
        inspect.signature(generate).bind(seed=0)
    except TypeError as error:
        raise Failure(
            f"cannot be called with a seed alone: {error}",
            "make it a class method that takes `seed`, with defaults for its other options",
        ) from None
    text = generate(seed=bench.seed)
    if not isinstance(text, str) or text != generate(seed=bench.seed):
        raise Failure("gave no text, or two for one seed", "return text that `seed` decides")
