"""Solutions as users hand them in, and as files."""

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from lbmc.base.arrays import Decision
from lbmc.base.files import read_json, require_writable, unpacked_name, write_atomically
from lbmc.errors import InputError
from lbmc.model.capabilities import GivenSolutions, SolutionFiles
from lbmc.model.costs import Costs
from lbmc.model.problem import (
    TwoStageBinaryProblem,
    capability,
    variables_of,
)

FORMAT_VERSION = 1
"""Of the JSON that `solve` and `evaluate` write."""


def decision_of(problem: TwoStageBinaryProblem, solution: Any) -> Decision:
    """A feasible decision from a solution, a decision, a result, or the path of a file."""
    with _opened(problem, solution) as given:
        return _feasible(problem, _decision(problem, given))


def as_given(
    problem: TwoStageBinaryProblem, solution: Any
) -> tuple[TwoStageBinaryProblem, Decision, Sequence[str]]:
    """For `evaluate` alone: a problem that allows the solution, its decision, and its breaches."""
    if (lenient := capability(problem, GivenSolutions)) is None:
        return problem, decision_of(problem, solution), ()
    with _opened(problem, solution) as given:
        x = _decision(problem, given)
        if not isinstance(given, Mapping):
            try:
                given = {**(getattr(given, "solution", None) or {}), **problem.to_solution(x)}
            except ValueError:  # no solution has this decision, and the problem says why
                _feasible(problem, x)
                raise
        problem, breaches = lenient.admitting(given)
        return problem, _feasible(problem, x), breaches


@contextmanager
def _opened(problem: TwoStageBinaryProblem, solution: Any) -> Iterator[Any]:
    """The content of a path, whose name then leads each complaint; anything else as it is."""
    if not isinstance(solution, str | os.PathLike):
        yield solution
        return
    stored = _read(problem, Path(solution))
    try:
        yield stored
    except InputError as error:
        raise InputError(f"{Path(solution)}: {error}") from None


def _decision(problem: TwoStageBinaryProblem, solution: Any) -> Decision:
    if isinstance(solution, Mapping):
        x = problem.to_decision(solution)
    elif (x := getattr(solution, "decision", solution)) is None:
        raise InputError("the result holds no solution")
    else:
        x = variables_of(problem).from_user(x)
    return variables_of(problem).reported(np.asarray(x))


def _feasible(problem: TwoStageBinaryProblem, x: Decision) -> Decision:
    if (reason := problem.violation(x) or Costs(problem).violation(x)) is not None:
        raise InputError(f"the solution is infeasible in the first stage: {reason}")
    return x


def require_solution_path(problem: TwoStageBinaryProblem, path: Path) -> None:
    """Fail now if `write_result` would."""
    own = capability(problem, SolutionFiles)
    suffixes = [".json", *(() if own is None else own.solution_suffixes())]
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: the file's name must end in one of {', '.join(suffixes)}")
    require_writable(path)


def write_result(problem: TwoStageBinaryProblem, result: Any, path: Path) -> None:
    require_solution_path(problem, path)
    suffix, own = path.suffix.lower(), capability(problem, SolutionFiles)
    if suffix == ".json" or own is None:
        write_atomically(path, to_json(result.to_dict()) + "\n")
    elif result.decision is None:
        raise InputError(f"{path}: there is no solution to write")
    else:
        write_atomically(path, own.format_solution(result.decision, result.objective, suffix))


def require_json_path(path: Path) -> None:
    """Fail now if `write_json` would."""
    if path.suffix.lower() != ".json":
        raise InputError(f"{path}: the file's name must end in .json")
    require_writable(path)


def write_json(path: str | os.PathLike[str], content: Mapping[str, Any]) -> None:
    require_json_path(Path(path))
    write_atomically(Path(path), to_json(content) + "\n")


def to_json(content: Mapping[str, Any]) -> str:
    """Strict JSON: what is infinite becomes null, and NumPy's types become Python's."""
    lenient = json.dumps(content, default=lambda value: value.tolist())
    return json.dumps(json.loads(lenient, parse_constant=lambda _: None))


def _read(problem: TwoStageBinaryProblem, path: Path) -> Mapping[str, Any]:
    own = capability(problem, SolutionFiles)
    if own is not None and unpacked_name(path).suffix.lower() != ".json":
        return own.read_solution(path)
    stored = read_json(path)
    if isinstance(stored, dict) and "format_version" in stored:
        if stored["format_version"] != FORMAT_VERSION:
            raise InputError(f"{path}: format version {stored['format_version']!r} is unknown")
        stored = stored.get("solution")
    elif isinstance(stored, dict):
        stored = stored.get("solution", stored)
    if not isinstance(stored, dict):
        raise InputError(f"{path} holds no solution")
    return stored
