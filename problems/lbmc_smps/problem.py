"""An SMPS instance as a problem."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np

from lbmc import InputError, LinearProgram, LinearRecourseProblem
from lbmc_smps.core_file import read_core
from lbmc_smps.distribution import Floats, Scenario
from lbmc_smps.stoch_file import read_distribution
from lbmc_smps.template import Template
from lbmc_smps.time_file import read_stages

_ENDINGS = {
    "core": (".cor", ".core", ".mps"),
    "time": (".tim", ".time"),
    "stoch": (".sto", ".stoch", ".stoc"),
}
_MOST_COMBINATIONS = 5000


class SMPSProblem(LinearRecourseProblem):
    """A two-stage program in SMPS files, with a binary first stage."""

    def __init__(
        self,
        path: str | os.PathLike[str],
        *,
        time_file: Path | None = None,
        stoch_file: Path | None = None,
    ) -> None:
        path = Path(path)
        is_companion = path.suffix.lower() in _ENDINGS["time"] + _ENDINGS["stoch"]
        is_stem = not path.suffix and not path.exists()
        core_file = _beside(path, "core") if is_companion or is_stem else path
        core = read_core(core_file)
        stages = read_stages(time_file or _beside(path, "time"), core)
        self._template = Template(core, stages, [])
        try:
            self.variable_count  # noqa: B018  # refuses a first stage that is not binary
        except InputError as error:
            raise InputError(f"{core_file}: {error}") from None
        self._distribution = read_distribution(stoch_file or _beside(path, "stoch"), core, stages)
        self._template = Template(core, stages, self._distribution.entries())

    @classmethod
    def from_file(
        cls, path: Path, /, *, time_file: Path | None = None, stoch_file: Path | None = None
    ) -> Self:
        """Read NAME.cor, with NAME.tim and NAME.sto beside it (or .core, .time and .stoch).

        time_file: the time file, if it has another name.
        stoch_file: the stoch file, if it has another name.
        """
        return cls(path, time_file=time_file, stoch_file=stoch_file)

    def first_stage_program(self) -> LinearProgram:
        """The first period's rows and columns."""
        return self._template.first

    def second_stage_program(self, scenario: Scenario) -> LinearProgram:
        """The second period's rows, with the scenario's values in place."""
        return self._template.second_stage(self._distribution.values(scenario))

    def scenarios(self) -> Sequence[tuple[float, Scenario]] | None:
        """All of them, unless INDEP and BLOCKS combine into too many to solve each."""
        return self._distribution.listed(_MOST_COMBINATIONS)

    def sample(self, rng: np.random.Generator, count: int) -> list[Scenario]:
        """Independent scenarios."""
        return self.scenarios_from_uniforms(rng.random((count, self.uniform_count())))

    def uniform_count(self) -> int:
        """One for each independent entry or block."""
        return len(self._distribution.factors)

    def scenarios_from_uniforms(self, uniforms: Floats) -> list[Scenario]:
        """Each factor's outcome by inversion."""
        return self._distribution.from_uniforms(uniforms)

    def mean_scenario(self) -> list[Any]:
        """The second stage with every entry at its mean."""
        return [self._template.second_stage(self._distribution.mean())]


def _beside(path: Path, kind: str) -> Path:
    for ending in _ENDINGS[kind]:
        for candidate in (path.with_suffix(ending), path.with_suffix(ending.upper())):
            if candidate.exists():
                return candidate
    names = " or ".join(path.with_suffix(ending).name for ending in _ENDINGS[kind][:2])
    raise InputError(f"{path}: its {kind} file is missing: no {names} beside it")
