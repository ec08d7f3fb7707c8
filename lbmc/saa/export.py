"""`to_mpisppy`: a problem as the model module that mpi-sppy's tools take."""

import itertools
import math
import re
import sys
import warnings
from collections.abc import Callable, Sequence
from types import ModuleType
from typing import Any, Literal

from lbmc.base.arrays import Scenarios, scenario_at
from lbmc.base.seeds import stream
from lbmc.base.validation import require_choice, require_count
from lbmc.errors import InputError, InputWarning
from lbmc.model.capabilities import LazyConstraints, ScenarioModel
from lbmc.model.costs import Costs
from lbmc.model.observed import observations_of
from lbmc.model.problem import TwoStageBinaryProblem, is_the_plugins
from lbmc.run.frame import public_call
from lbmc.saa.traced_models import TracedModels, require_models

_serial_numbers = itertools.count()


@public_call
def to_mpisppy(
    problem: TwoStageBinaryProblem,
    scenarios: Scenarios | Literal["listed"] | None = None,
    *,
    seed: int = 0,
) -> ModuleType:
    """A problem with `scenario_model`, or whose recourse can be traced, as an mpi-sppy module.

    The module has `scenario_creator`, `scenario_names_creator`, `kw_creator`, `inparser_adder`
    and `scenario_denouement`. Where mpi-sppy asks for a module's name, give its `__name__`.
    The root node's variables are those of a decision, in order.

    scenarios: with None, each name stands for an independent draw, fixed by `seed` and its
        number. `"listed"` takes all that the problem lists, with their probabilities. A batch
        of your own is taken as equally likely.
    """
    require_count("seed", seed, 0)
    require_models(problem, "mpi-sppy")
    if problem.offers(LazyConstraints) and not is_the_plugins(problem, "scenario_model"):
        message = "mpi-sppy's tools know no lazy constraints: write them in the first-stage model"
        warnings.warn(message, InputWarning, 1)
    probabilities = None
    if isinstance(scenarios, str):
        require_choice("scenarios", scenarios, ("listed",))
        probabilities, scenarios = _listed(problem)
    elif scenarios is not None and not (hasattr(scenarios, "__len__") and len(scenarios)):
        raise InputError(
            f'scenarios must be None, "listed" or a batch of them, not {scenarios!r}; '
            "their number goes to the module's scenario_names_creator"
        )
    model = Model(problem, scenarios, probabilities, seed)
    module = model.as_module(f"lbmc_model_{next(_serial_numbers)}")
    sys.modules[module.__name__] = module
    return module


def _listed(problem: TwoStageBinaryProblem) -> tuple[Sequence[float], Scenarios]:
    lister = getattr(problem, "scenarios", None)
    if hasattr(problem, "second_stage_program") and lister and (listed := lister()) is not None:
        # A scenario of probability zero is a part of every other one's model.
        pairs = [(float(chance), scenario) for chance, scenario in listed if chance > 0]
        total = math.fsum(chance for chance, _ in pairs)
        return [chance / total for chance, _ in pairs], [scenario for _, scenario in pairs]
    if (observations := observations_of(problem)) is None:
        raise InputError(
            "this problem does not list its scenarios: leave `scenarios` out to sample"
        )
    return [1 / len(observations)] * len(observations), observations


class Model:
    """The functions of a model module. The number that ends a scenario's name identifies it."""

    def __init__(
        self,
        problem: Any,
        scenarios: Scenarios | None,
        probabilities: Sequence[float] | None = None,
        seed: int = 0,
    ) -> None:
        self._problem, self._scenarios = problem, scenarios
        is_traced = isinstance(problem, TwoStageBinaryProblem) and not problem.offers(ScenarioModel)
        self._models = TracedModels(problem) if is_traced else problem
        self._probabilities, self._seed = probabilities, seed

    def as_module(self, name: str) -> ModuleType:
        module = ModuleType(name, f"{type(self._problem).__name__} as an mpi-sppy model.")
        functions: list[Callable[..., Any]] = [
            self.scenario_creator,
            self.scenario_names_creator,
            self.kw_creator,
            self.inparser_adder,
            self.scenario_denouement,
        ]
        vars(module).update({function.__name__: function for function in functions})
        return module

    def scenario_creator(self, scenario_name: str, **_: Any) -> Any:
        """The Pyomo model of one scenario, with its root node and its probability."""
        # Only now: by this time a user's own import of mpi-sppy has found MPI.
        from lbmc.saa.bridge import rooted_model

        if (digits := re.search(r"\d+$", scenario_name)) is None:
            raise InputError(f"a scenario's name must end in its number, unlike {scenario_name!r}")
        model = rooted_model(self._models, self._scenario(number := int(digits[0])))
        if self._probabilities is not None:
            model._mpisppy_probability = self._probabilities[number]
        return model

    def scenario_names_creator(
        self, num_scens: int | None = None, start: int | None = None
    ) -> list[str]:
        """`num_scens` names from number `start` on; by default, all of a list."""
        first = start or 0
        if num_scens is None:
            if self._scenarios is None:
                raise InputError("say how many scenarios to draw: num_scens, or --num-scens")
            num_scens = len(self._scenarios) - first
        if self._probabilities is not None and (first, num_scens) != (0, len(self._probabilities)):
            raise InputError(
                f"a part of the {len(self._probabilities)} listed scenarios is no sample of them: "
                "take all, or leave `scenarios` out of to_mpisppy() to draw samples"
            )
        return [f"scenario{number}" for number in range(first, first + num_scens)]

    def kw_creator(self, cfg: Any) -> dict[str, Any]:
        """`scenario_creator` needs no keywords."""
        return {}

    def inparser_adder(self, cfg: Any) -> None:
        """Declare `--num-scens`."""
        if "num_scens" not in cfg:
            cfg.num_scens_optional()

    def scenario_denouement(self, rank: int, scenario_name: str, scenario: Any) -> None:
        """There is nothing to report on a scenario."""

    def _scenario(self, number: int) -> Any:
        if self._scenarios is None:
            rng = stream(self._seed, "mpi-sppy", number)
            return scenario_at(Costs(self._problem).sample(rng, 1), 0)
        if number >= len(self._scenarios):
            raise InputError(f"there is no scenario {number}: {len(self._scenarios)} were given")
        return scenario_at(self._scenarios, number)
