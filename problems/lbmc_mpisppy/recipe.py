"""From a model's module and the user's options to the calls that build its scenarios."""

import difflib
import inspect
import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from types import ModuleType
from typing import Any

from lbmc import InputError, InputWarning
from lbmc_mpisppy.configuration import Configuration
from lbmc_mpisppy.option_values import converted, flag
from lbmc_mpisppy.scenario_names import checked_count, created_names, expand_names


@dataclass(frozen=True)
class Recipe:
    """Each scenario is `creator(name, **keywords)`."""

    creator: Callable[..., Any]
    names: list[str]
    keywords: dict[str, Any]
    are_names_chosen: bool
    configuration: Configuration | None


def recipe_for(module: ModuleType, options: dict[str, Any], command: Mapping[str, Any]) -> Recipe:
    """The steps of mpi-sppy's generic_cylinders, for as much of its interface as the model has.

    `command` has the options of lbmc's own command, with None for those that were not typed.
    """
    options = dict(options)
    listed = options.pop("scenario_names", None)
    names = expand_names(listed) if isinstance(listed, str) else list(listed or ())
    count = checked_count(options.pop("num_scens", None), names)
    typed = {name: value for name, value in command.items() if value is not None}

    model: Any = module
    configuration, keywords, own = None, {}, set(_parameters(module)[0])
    has_helper = hasattr(module, "get_mpisppy_helper_object")
    if has_helper or (hasattr(module, "inparser_adder") and hasattr(module, "kw_creator")):
        counted = options if count is None else {**options, "num_scens": count}
        shared = {**typed, "scenario_names": listed} if isinstance(listed, str) else typed
        configuration = Configuration(module, counted, shared, own)
        options, own, cfg = configuration.unclaimed, configuration.own, configuration.cfg
        names = [] if isinstance(listed, str) and "scenario_names" in own else names
        model = module.get_mpisppy_helper_object(cfg) if has_helper else module
        keywords = dict(model.kw_creator(cfg) or {})
        factors = cfg.get("branching_factors")
        count = math.prod(factors) if factors else cfg.get("num_scens", count)
    else:
        options = {name: value for name, value in typed.items() if name in own} | options
    if not callable(getattr(model, "scenario_creator", None)):
        raise InputError("it has no scenario_creator, so it is no mpi-sppy model")
    for name in sorted(typed.keys() & own - {"seed"}):
        message = f"{flag(name)} is an option of both lbmc and the model, so both get it. "
        warnings.warn(f"{message}To give it to the model alone, put it after --", InputWarning, 1)

    named, takes_any = _parameters(model)
    declared = configuration.names if configuration else []
    for name, value in options.items():
        if name not in named:
            hint = _hint(name, [*command, *own, *named, "num_scens", "scenario_names"], declared)
            if not takes_any:
                flags = ", ".join(sorted(map(flag, {*own, *named, "num_scens"})))
                raise InputError(f"the model has no option {flag(name)}; it has {flags}{hint}")
            if hint or configuration:
                message = f"the model does not declare {flag(name)}{hint}"
                warnings.warn(f"{message}; it goes to scenario_creator as it is", InputWarning, 1)
        keywords[name] = converted(name, value, named.get(name))
    for name, parameter in named.items():
        is_required = parameter.default is parameter.empty
        if name == "num_scens" and count is not None and (is_required or not configuration):
            keywords.setdefault(name, count)
        if is_required and name not in keywords:
            raise InputError(f"the model needs {flag(name)}")

    all_names = names or created_names(model, count)
    recipe = Recipe(model.scenario_creator, all_names, keywords, bool(names), configuration)
    return _after_callback(model, recipe, configuration.cfg) if configuration else recipe


def _parameters(model: Any) -> tuple[dict[str, inspect.Parameter], bool]:
    """The creator's parameters after the scenario's name, and whether it takes any other."""
    if not callable(creator := getattr(model, "scenario_creator", None)):
        return {}, False
    _, *parameters = inspect.signature(creator).parameters.values()
    named = {p.name: p for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)}
    return named, any(p.kind == p.VAR_KEYWORD for p in parameters)


def _hint(name: str, *groups: Iterable[str]) -> str:
    for group in groups:
        for close in difflib.get_close_matches(name, group, 1, cutoff=0.8):
            return f" (is it {flag(close)}?)"
    return ""


def _after_callback(model: Any, recipe: Recipe, cfg: Any) -> Recipe:
    """The driver lets `ef_dict_callback` change what goes into the extensive form."""
    if not hasattr(model, "ef_dict_callback"):
        return recipe
    form: dict[str, Any] = {
        "scenario_creator": recipe.creator,
        "scenario_creator_kwargs": recipe.keywords,
        "scenario_denouement": getattr(model, "scenario_denouement", None),
        "all_scenario_names": recipe.names,
        "options": {"solver": cfg.get("EF_solver_name")},
        "solver_options": {},
        **dict.fromkeys(("all_nodenames", "extensions", "extension_kwargs")),
    }
    model.ef_dict_callback(form, cfg)
    if form["extensions"] is not None:
        message = "ef_dict_callback adds an extension, which lbmc does not run: "
        warnings.warn(message + "any change that it makes to the model is missing", InputWarning, 1)
    return replace(
        recipe,
        creator=form["scenario_creator"],
        names=list(form["all_scenario_names"]),
        keywords=form["scenario_creator_kwargs"] or {},
    )
