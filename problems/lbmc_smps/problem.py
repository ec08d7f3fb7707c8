"""An SMPS instance as a problem."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np

from lbmc import Decision, Detail, InputError, LinearProgram, LinearRecourseProblem, capabilities
from lbmc_smps.core_file import read_core
from lbmc_smps.distribution import Floats, Scenario
from lbmc_smps.file_names import find_files
from lbmc_smps.stoch_file import read_distribution
from lbmc_smps.template import Template, require_reachable_limits
from lbmc_smps.time_file import read_stages


class SMPSProblem(LinearRecourseProblem):
    """A two-stage program in SMPS files. The constructor takes the arguments of `from_file`."""

    def __init__(
        self,
        path: str | os.PathLike[str],
        *,
        time_file: str | Path | None = None,
        stoch_file: str | Path | None = None,
    ) -> None:
        core_file, beside = find_files(Path(path))
        core = read_core(core_file)
        stages = read_stages(Path(time_file or beside("time")), core)
        self._template, self._ignored = Template(core, stages, []), core.ignored
        with _naming(core_file):
            self.variable_count  # noqa: B018  # refuses an empty first stage
            require_reachable_limits(self._template.first)
        self._distribution = read_distribution(Path(stoch_file or beside("stoch")), core, stages)
        self._template = Template(core, stages, self._distribution.entries())
        with _naming(core_file):  # only now, as the stoch file may replace an infinite value
            for values in self._distribution.extremes():
                require_reachable_limits(self._template.second_stage(values))

    @classmethod
    def from_file(
        cls,
        path: str | os.PathLike[str],
        /,
        *,
        time_file: str | Path | None = None,
        stoch_file: str | Path | None = None,
    ) -> Self:
        """Read NAME.cor with NAME.tim and NAME.sto, or a folder or NAME.smps with the three.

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
        return self._distribution.listed() if self._distribution.can_be_listed() else None

    def sample(self, rng: np.random.Generator, count: int) -> list[Scenario]:
        """Independent scenarios."""
        return self.scenarios_from_uniforms(rng.random((count, self.uniform_count())))

    def uniform_count(self) -> int:
        """One for each independent entry or block."""
        return len(self._distribution.factors)

    def scenarios_from_uniforms(self, uniforms: Floats) -> list[Scenario]:
        """Each factor's outcome by inversion."""
        return self._distribution.from_uniforms(uniforms)

    def offers(self, capability: type) -> bool:
        """The combinations of independent entries are no observations, even if equally likely."""
        if capability is capabilities.ObservedScenarios and len(self._distribution.factors) > 1:
            return False
        return super().offers(capability)

    def details(
        self, x: Decision, *, start: Decision | None, rng: np.random.Generator
    ) -> list[Detail]:
        """What the core file says to no effect, if anything."""
        notes = self._ignored
        return [Detail("ignored", list(notes), "Ignored", "; ".join(notes))] if notes else []

    def mean_scenario(self) -> list[Any]:
        """The second stage with every entry at its mean."""
        return [self._template.second_stage(self._distribution.mean())]


@contextlib.contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
