"""Runs the `sh` and `python` blocks of the pages that have no test of their own."""

import re
import shlex
import shutil
import sysconfig
from pathlib import Path

import pytest

from commands import EXAMPLES, run

ROOT = EXAMPLES.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MPIEXEC = shutil.which("mpiexec", path=sysconfig.get_path("scripts"))


def blocks(page, language):
    text = (ROOT / page).read_text(encoding="utf-8")
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


@pytest.fixture
def in_a_clone(tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


@pytest.mark.usefixtures("in_a_clone")
@pytest.mark.parametrize(
    "page", ["README.md", "docs/confidence-intervals.md", "docs/linear.md", "docs/long-runs.md"]
)
def test_the_commands_run(page):
    lines = "".join(blocks(page, "sh")).splitlines()
    assert lines
    for words in map(shlex.split, lines):
        at = words.index("lbmc")
        if not at or MPIEXEC:
            launcher = (MPIEXEC, *words[1:at]) if at else ()
            code, _, errors = run(*words[at + 1 :], launcher=launcher)
            assert code == 0, errors


@pytest.mark.usefixtures("in_a_clone")
@pytest.mark.parametrize("page", ["README.md", "docs/api.md", "docs/long-runs.md"])
def test_the_python_runs(page):
    (code,) = blocks(page, "python")
    names = {"__name__": "__main__"}
    exec(code, names)
    assert (names.get("result") or names["shared"]).objective > 0


def test_the_readme_shows_real_output():
    shown = blocks("README.md", "text")[0].splitlines()
    printed = run("solve", "svrpsd", EXAMPLES / "instances" / "n61.vrp")[1].splitlines()
    assert shown[:-1] == printed[:-1]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\(([^)]+)\)", page.read_text(encoding="utf-8")):
        file, _, anchor = target.partition("#")
        path = Path(page.parent / file if file else page)
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]


def test_every_option_of_solve_is_in_the_reference():
    reference = (ROOT / "docs/commands.md").read_text(encoding="utf-8")
    flags = set(re.findall(r"--[a-z-]+", run("solve", "--help")[1])) - {"--help"}
    assert {flag for flag in flags if flag not in reference} == set()
