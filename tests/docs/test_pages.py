"""Runs the `sh` and `python` blocks of the pages that have no test of their own."""

import re
import shlex
import shutil
import sys
import sysconfig
from pathlib import Path

import pytest
from typer.testing import CliRunner

import lbmc
from commands import EXAMPLES, run
from lbmc.cli.main import app
from lbmc.saa.mpisppy_import import import_quietly

ROOT = EXAMPLES.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")), EXAMPLES / "gallery/README.md"]
MPIEXEC = shutil.which("mpiexec", path=sysconfig.get_path("scripts"))


def blocks(page, language):
    text = (ROOT / page).read_text(encoding="utf-8")
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def output_of(*words):
    """In this process and on one core, which spares each command seconds of imports."""
    takes_workers = words[0] in ("solve", "saa", "frontier") and "--workers" not in words
    done = CliRunner().invoke(
        app, [*words, *["--workers", "1"] * takes_workers], catch_exceptions=False
    )
    assert done.exit_code == 0, done.output
    return done.stdout


@pytest.fixture
def in_a_clone(tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.path", list(sys.path))


@pytest.mark.usefixtures("in_a_clone")
@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "docs/confidence-intervals.md",
        "docs/fleets.md",
        "docs/gallery.md",
        "docs/linear.md",
        "docs/long-runs.md",
        "docs/mpi-sppy.md",
        "docs/questions.md",
        "docs/risk.md",
        "docs/strategy.md",
    ],
)
def test_the_commands_run(page):
    lines = "".join(blocks(page, "sh")).splitlines()
    assert lines
    for words in map(shlex.split, lines):
        if not (at := words.index("lbmc")):
            output_of(*words[1:])
        elif MPIEXEC:
            code, _, errors = run(*words[at + 1 :], launcher=(MPIEXEC, *words[1:at]))
            assert code == 0, errors


def names_after(page):
    (code,) = blocks(page, "python")
    names = {"__name__": "__main__"}
    exec(code, names)
    return names


@pytest.mark.usefixtures("in_a_clone")
def test_the_help_for_the_local_search_passes_its_checks():
    statuses = {f.method: f.status for f in names_after("docs/local-search.md")["report"].findings}
    assert statuses["propose_move"] == statuses["batch_recourse"] == "passed"


def test_the_python_for_fleets_proves_its_plan():
    assert names_after("docs/fleets.md")["result"].status == "optimal"


@pytest.mark.usefixtures("in_a_clone")
def test_progressive_hedging_comes_to_an_agreement_on_the_depots():
    import_quietly("mpisppy.opt.ph")  # so that MPI does not start in the process of the tests
    names = names_after("docs/mpi-sppy.md")
    assert names["hedging"].conv < 1e-6
    assert names["result"].status == "feasible"


@pytest.mark.usefixtures("in_a_clone")
def test_the_readmes_plugin_gets_a_gap_limit():
    (code,) = blocks("README.md", "python")
    code = code.replace("time_limit=5", "settings=lbmc.SearchSettings(meta_phases=1, scenarios=50)")
    code = code.replace("time_limit=10", "batches=3, scenarios=200, batch_gap=0.02, workers=1")
    exec(code, names := {"__name__": "__main__"})
    result, estimate = names["result"], names["estimate"]
    assert len(result.decision) == 120 and result.objective == pytest.approx(10_800, rel=0.02)
    assert 0 < estimate.gap.upper_limit_percent < 6


@pytest.mark.usefixtures("in_a_clone")
@pytest.mark.parametrize(
    ("page", "name"), [("docs/api.md", "result"), ("docs/long-runs.md", "shared")]
)
def test_the_python_finds_the_route_that_branch_and_cut_proves(page, name):
    names = names_after(page)
    settings = lbmc.SearchSettings(solver="branch-and-cut", meta_phases=1)
    proof = lbmc.solve(names["problem"], method="exact", settings=settings, workers=1)
    assert (proof.status, proof.objective) == ("optimal", pytest.approx(names[name].objective))


@pytest.mark.usefixtures("in_a_clone")
@pytest.mark.parametrize(
    ("page", "block", "command"),
    [
        ("README.md", 0, "solve svrpsd examples/instances/n61.vrp"),
        ("docs/routing.md", 1, "solve svrpsd examples/instances/customers.csv --capacity 100"),
        ("docs/fleets.md", 0, "solve vrpsd examples/instances/customers.csv --capacity 100"),
        (
            "docs/confidence-intervals.md",
            0,
            "saa examples/tutorial/facilities.py:Facilities --batches 5 --scenarios 40",
        ),
        (
            "docs/confidence-intervals.md",
            1,
            "saa svrpsd examples/instances/customers.csv --capacity 100 "
            "--history examples/instances/history.csv --estimator bagging",
        ),
    ],
)
def test_the_output_shown_is_the_real_one(page, block, command):
    def untimed(text):
        return [line for line in text.splitlines() if not line.startswith("Time ")]

    assert f"lbmc {command}" in (ROOT / page).read_text(encoding="utf-8")
    assert untimed(blocks(page, "text")[block]) == untimed(output_of(*command.split()))


@pytest.mark.usefixtures("in_a_clone")
@pytest.mark.parametrize("estimator", ["corrected", "mmw"])
def test_the_estimators_side_by_side_are_the_real_ones(estimator):
    command = "saa examples/tutorial/facilities.py:Facilities --batches 5 --scenarios 40"
    output = output_of(*command.split(), "--estimator", estimator)
    figures = re.findall(r"^(?:L|U|Gap|Gap limit) +([\d.]+)", output, re.MULTILINE)
    page = (ROOT / "docs/mpi-sppy.md").read_text(encoding="utf-8")
    assert f"lbmc {command}" in page
    assert f"| `{estimator}` | {' | '.join(figures)} |\n" in page


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\(([^)]+)\)", page.read_text(encoding="utf-8")):
        file, _, anchor = target.partition("#")
        path = Path(page.parent / file if file else page)
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]


def test_the_index_lists_every_page_in_the_order_of_the_site():
    index = re.findall(r"^\| \[.*?\]\((.*?)\)", (ROOT / "docs/index.md").read_text("utf-8"), re.M)
    nav = re.findall(r"[\w-]+\.md", (ROOT / "mkdocs.yml").read_text("utf-8"))
    assert nav == ["index.md", *index]
    assert set(nav) == {page.name for page in (ROOT / "docs").glob("*.md")}


def test_the_gallery_has_a_picture_of_every_problem():
    gallery = (ROOT / "docs/gallery.md").read_text(encoding="utf-8")
    for file in (EXAMPLES / "gallery").glob("*.py"):
        if "def recourse" in file.read_text(encoding="utf-8"):
            assert f"(images/{file.stem}.png)" in gallery


@pytest.mark.parametrize("command", ["solve", "saa"])
def test_every_option_is_in_the_reference(command):
    reference = (ROOT / "docs/commands.md").read_text(encoding="utf-8")
    flags = set(re.findall(r"--[a-z-]+", run(command, "--help")[1])) - {"--help"}
    assert flags <= set(re.findall(r"--[a-z-]+", reference))
