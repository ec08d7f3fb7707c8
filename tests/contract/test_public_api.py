"""What programs may rely on. After adding to it, run this file to write the list anew."""

import ast
import dataclasses
import importlib
import inspect
import re
from pathlib import Path

import typer

import lbmc
from lbmc.cli.main import app
from lbmc.cli.problem_options import options_of

ROOT = Path(__file__).parents[2]
PINNED = Path(__file__).with_name("public_api.txt")
RELEASED = Path(__file__).with_name("released_api.txt")
PACKAGES = ("lbmc", "lbmc_svrpsd", "lbmc_vrpsd", "lbmc_smps", "lbmc_mpisppy")


def public_objects():
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            yield f"{package.__name__}.{name}", getattr(package, name)
    for name in lbmc.capabilities.__all__:
        yield f"lbmc.capabilities.{name}", getattr(lbmc.capabilities, name)


def is_ours(value):
    return getattr(value, "__module__", "").startswith("lbmc")


def methods(cls):
    for name in dir(cls):
        member = getattr(cls, name, None)
        member = member.fget if isinstance(member, property) else member
        if not name.startswith("_") and callable(member) and is_ours(member):
            yield name, member


def arguments(function):
    signature = inspect.signature(function)
    shown = [
        parameter.replace(annotation=parameter.empty)
        for parameter in signature.parameters.values()
        if not parameter.name.startswith("_")
    ]
    return str(inspect.Signature(shown))


def keys(value, path):
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}"
            yield from keys(item, f"{path}.{key}")
    elif isinstance(value, list | tuple) and value:
        yield from keys(value[0], f"{path}[]")


def surface():
    lines = []
    for name, value in public_objects():
        described = inspect.isfunction(value) or dataclasses.is_dataclass(value)
        lines.append(name + (arguments(value) if described else ""))
        if inspect.isclass(value) and is_ours(value):
            inherited = {n for base in value.__mro__[1:] if base in exported() for n in dir(base)}
            own = ((n, m) for n, m in methods(value) if n not in inherited or n == "from_file")
            lines += [f"{name}.{method}{arguments(member)}" for method, member in own]
    for command, parser in typer.main.get_command(app).commands.items():
        flags = [
            flag for p in parser.params for flag in p.opts + p.secondary_opts if flag[0] == "-"
        ]
        lines += [f"lbmc {command} {flag}" for flag in flags or [""]]
    problem = lbmc.load_problem("svrpsd", ROOT / "examples/instances/n15.vrp")
    lines += [f"lbmc svrpsd {option.flag}" for option in options_of(problem.from_file)]
    result = lbmc.solve(problem, settings=lbmc.SearchSettings(meta_phases=1), workers=1)
    estimate = lbmc.estimate_gap(
        problem,
        result,
        batches=2,
        scenarios=4,
        backend="oracle",
        vss=True,
        target_gap=0.9,
        workers=1,
    )
    lines += keys(result.to_dict(), "solve")
    lines += keys(lbmc.evaluate(problem, result).to_dict()["percentiles"], "evaluate.percentiles")
    lines += keys(lbmc.evaluate(problem, result, cvar=0.5).risk, "solve.risk")
    lines += keys(estimate.to_dict(), "saa")
    return sorted(line.strip() for line in [*lines, *fleet_surface()])


def fleet_surface():
    path = ROOT / "examples/instances/customers.csv"
    options = {"distribution": "poisson", "policy": "restocking", "capacity": 70, "max_length": 50}
    problem = lbmc.load_problem("vrpsd", path, **options)
    yield from (f"lbmc vrpsd {option.flag}" for option in options_of(problem.from_file))
    result = lbmc.solve(problem, settings=lbmc.SearchSettings(meta_phases=1), workers=1).to_dict()
    yield from keys({part: result[part] for part in ("solution", "details")}, "solve vrpsd")


def exported():
    return [value for _, value in public_objects()]


def test_the_public_surface_is_the_pinned_one():
    assert surface() == PINNED.read_text(encoding="utf-8").splitlines()


def test_all_that_was_released_is_still_there():
    def parts(line):
        name, _, rest = line.partition("(")
        return name, ast.parse(f"def _({rest or ')'}: ...".replace("<factory>", "...")).body[0].args

    def keywords(arguments):
        defaults = (default and ast.dump(default) for default in arguments.kw_defaults)
        return dict(zip((a.arg for a in arguments.kwonlyargs), defaults, strict=True))

    now = dict(map(parts, PINNED.read_text(encoding="utf-8").splitlines()))
    for name, old in map(parts, RELEASED.read_text(encoding="utf-8").splitlines()):
        assert [a.arg for a in now[name].args] == [a.arg for a in old.args], name
        assert keywords(old).items() <= keywords(now[name]).items(), name
        assert all(keywords(now[name])[new] for new in keywords(now[name]) - keywords(old).keys())


def test_every_public_name_is_documented():
    text = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    in_code = re.findall(r"`([^`]+)`", re.sub(r"```.*?```", "", text, flags=re.DOTALL))
    reference = {span.partition("(")[0].rpartition(".")[2] for span in in_code}
    for name, value in public_objects():
        assert name.rpartition(".")[2] in reference, name
        if is_ours(value):
            assert value.__doc__, name
        for method, _ in methods(value) if inspect.isclass(value) and is_ours(value) else ():
            assert inspect.getdoc(getattr(value, method)), f"{name}.{method}"


def test_every_package_is_marked_as_typed():
    for package in map(importlib.import_module, PACKAGES):
        assert Path(package.__file__).with_name("py.typed").exists()


def test_plugins_use_only_public_names():
    for file in (ROOT / "problems").rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                assert not any(alias.name.startswith("lbmc.") for alias in node.names), file
            elif isinstance(node, ast.ImportFrom) and node.module.partition(".")[0] == "lbmc":
                assert node.module in ("lbmc", "lbmc.capabilities"), file
                public = importlib.import_module(node.module).__all__
                assert {alias.name for alias in node.names} <= set(public), file


if __name__ == "__main__":
    PINNED.write_text("\n".join(surface()) + "\n", encoding="utf-8")
