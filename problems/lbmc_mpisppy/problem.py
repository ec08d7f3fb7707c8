"""An mpi-sppy model file as a problem."""

import contextlib
import io
import math
import os
import sys
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from lbmc import (
    InputError,
    InputWarning,
    LinearProgram,
    LinearRecourseProblem,
    PluginError,
    import_file,
)
from lbmc_mpisppy.arguments import expand_names, resolve


class MpiSppyProblem(LinearRecourseProblem):
    """A two-stage mpi-sppy model whose nonanticipative variables are binary.

    Each scenario is built once, here, and kept as arrays. So a model that draws random numbers
    stays the same throughout a run, and workers need neither the file nor mpi-sppy.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        /,
        *,
        scenario_names: str | Sequence[str] | None = None,
        **options: Any,
    ) -> None:
        path = Path(path)
        if isinstance(scenario_names, str):
            scenario_names = expand_names(scenario_names)
        self._second: dict[str, LinearProgram] = {}
        self._probabilities: dict[str, float] = {}
        with _running(path):
            module = import_file(path)
            if not callable(getattr(module, "scenario_creator", None)):
                raise InputError("it has no scenario_creator, so it is no mpi-sppy model")
            names, keywords = resolve(module, options, list(scenario_names or ()) or None)
            for name, times in Counter(names).most_common(1):
                if times > 1:
                    raise InputError(f"there are {times} scenarios called {name}")
            for name in names:
                self._add(name, module.scenario_creator(name, **keywords), 1 / len(names))
            total = math.fsum(self._probabilities.values())
            if abs(total - 1) > 1e-3:
                raise InputError(
                    f"the probabilities of its {len(names)} scenarios sum to {total:.6g}, not 1"
                )

    @classmethod
    def from_file(
        cls,
        path: Path,
        /,
        *,
        num_scens: int | None = None,
        scenario_names: str | None = None,
        **options: Any,
    ) -> Self:
        """Run a file that has `scenario_creator`. Other options go to the model.

        num_scens: how many scenarios to ask of the model's scenario_names_creator.
        scenario_names: a list (low,high) or a range (Scen1..Scen50), in place of its own.
        """
        if num_scens is not None:
            options["num_scens"] = num_scens
        return cls(path, scenario_names=scenario_names, **options)

    def first_stage_program(self) -> LinearProgram:
        """The first scenario's nonanticipative variables, and its rows that have no others."""
        return self._first

    def second_stage_program(self, scenario: str) -> LinearProgram:
        """The rest of the scenario of this name."""
        return self._second[scenario]

    def scenarios(self) -> list[tuple[float, str]]:
        """The model's own scenario names and probabilities."""
        return [(probability, name) for name, probability in self._probabilities.items()]

    def _add(self, name: str, model: Any, uniform: float) -> None:
        root = _root(name, model)
        surrogates = getattr(root, "surrogate_vardatas", ())
        shared = {id(v): v for v in root.nonant_vardata_list if v not in surrogates}
        size, variables = len(shared), list(shared.values())
        whole = LinearProgram.from_pyomo(model, first=variables)
        own_entries = np.diff(whole.matrix[:, size:].indptr)
        x_only = whole.part(rows=np.flatnonzero(own_entries == 0), columns=size)
        if not self._second:
            self._first = replace(x_only, offset=0.0)
            if getattr(root, "nonant_ef_suppl_vardata_list", None):
                message = (
                    "nonant_ef_suppl_list counts as recourse, so nonant_list must determine it"
                )
                warnings.warn(message, InputWarning, 1)
            self.variable_count  # noqa: B018  # refuses a first stage that is not binary
        first = self._first
        if x_only.names != first.names or whole.maximize != first.maximize:
            raise InputError(
                f"scenario {name} differs from the first in its nonanticipative variables or in "
                "the sense of its objective"
            )
        # Rows on x alone stay with the scenario unless the first stage already has them.
        second = whole
        if _same_rows(x_only, first):
            second = whole.part(rows=np.flatnonzero(own_entries))
        cost = whole.cost - np.append(first.cost, np.zeros(len(whole.cost) - size))
        self._second[name] = replace(second, cost=cost, names=(), row_names=())
        probability = getattr(model, "_mpisppy_probability", None)
        if probability is None or isinstance(probability, str):  # "uniform"
            probability = uniform
        self._probabilities[name] = float(probability)


def _root(name: str, model: Any) -> Any:
    nodes = getattr(model, "_mpisppy_node_list", None)
    if not nodes:
        raise InputError(f"scenario {name} has no root node: call sputils.attach_root_node")
    if len(nodes) > 1:
        listed = ", ".join(node.name for node in nodes)
        raise InputError(
            f"lbmc solves problems of two stages; scenario {name} has {len(nodes) + 1}, with the "
            f"nodes {listed}"
        )
    return nodes[0]


def _same_rows(one: LinearProgram, other: LinearProgram) -> bool:
    return (
        np.array_equal(one.row_lower, other.row_lower)
        and np.array_equal(one.row_upper, other.row_upper)
        and (one.matrix != other.matrix).nnz == 0
    )


@contextlib.contextmanager
def _running(path: Path) -> Iterator[None]:
    """What the model prints goes to stderr, and what goes wrong names the file."""
    with contextlib.redirect_stdout(io.StringIO()):
        import mpisppy  # noqa: F401  # announces itself when it is first imported
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from error
    except (Exception, SystemExit) as error:
        raise PluginError(f"{path} raised {type(error).__name__}: {error}") from error
