"""Generated core files, read by lbmc, HiGHS and SCIP."""

import itertools
import math
import random
import warnings
from collections import Counter
from dataclasses import dataclass, field, replace

import highspy
import numpy as np
import pyscipopt
import pytest
from scipy.sparse import csc_array

from lbmc_smps import SMPSProblem
from lbmc_smps.core_file import read_core

ROWS, COLUMNS = ("R0", "R1", "R2", "R3"), ("X", "Y0", "Y1", "Y2", "Y3")
SENSES = ("OBJSENSE\n MAX", "OBJSENSE MAX", "OBJSENSE\n MAXIMIZE", "OBJSENSE\n MIN", "", "")
ODD_SENSES = (
    *("OBJSENSE MAXIMIZE", "OBJSENSE MINIMIZE", "OBJSEN\n MAX", "OBJSENS\n MAX", "OBJSENSE\nMAX"),
    *("objsense\n max", "OBJSENSE max", "OBJSENSE\n MIN\nOBJSENSE\n MAX"),
)
BOUNDS = (
    *("UP 0", "UP 1", "UP 7", "UP 1e30", "LO 0", "LO 1", "LO -3", "LO -1e30", "FX 0", "FX 1"),
    *("FX 3", "LI 0", "LI -2", "LI 2", "UI 1", "UI 6", "UP -2", "FR", "MI", "PL", "BV", "BV 1"),
)
PLAIN_BOUNDS = (
    *([bound] for bound in BOUNDS if bound != "UP -2"),
    *([], [], ["MI", "UP -2"], ["UP 7", "LO -3"], ["LI -2", "UI 6"], ["UP 7", "UP 7"]),
)
RANGES = (3, -3, 0, 2.5, 1e30, -1e30)


@dataclass
class Core:
    """X is the first stage. A plain core has nothing on which readers could differ."""

    sense: str = ""
    objective: str = ""
    kinds: dict = field(default_factory=dict)
    entries: dict = field(default_factory=dict)
    marked: set = field(default_factory=set)
    rhs: list = field(default_factory=list)
    ranges: list = field(default_factory=list)
    bounds: list = field(default_factory=list)
    repeated: set = field(default_factory=set)

    def sections(self):
        columns = []
        for column in COLUMNS:
            lines = [
                f" {column} {row} {value}"
                for (name, row), value in self.entries.items()
                for _ in range((name == column) * (1 + ((name, row) in self.repeated)))
            ]
            if column in self.marked:
                lines = [" M 'MARKER' 'INTORG'", *lines, " M 'MARKER' 'INTEND'"]
            columns += lines
        return [
            [self.sense],
            [self.objective],
            ["ROWS", *(f" {kind} {row}" for row, kind in self.kinds.items())],
            ["COLUMNS", *columns],
            ["RHS", *(f" {name} {row} {value}" for name, row, value in self.rhs)],
            ["RANGES", *(f" {name} {row} {value}" for name, row, value in self.ranges)],
            ["BOUNDS", *(f" {b[:2]} {name} {column}{b[2:]}" for name, column, b in self.bounds)],
        ]


def draw(rng, plain):
    def odd():
        return not plain and rng.random() < 0.12

    core = Core(sense=rng.choice(ODD_SENSES if odd() else SENSES))
    names = rng.sample([*ROWS, "OBJ", "SPARE"], 6)
    core.kinds = {row: rng.choice("LGE") if row in ROWS else "N" for row in names}
    free = [row for row in names if row not in ROWS]
    if odd():
        core.objective = rng.choice(["OBJNAME\n ", "OBJNAME "]) + rng.choice(free)
    elif rng.random() < 0.3:
        core.objective = f"OBJNAME\n {free[0]}"
    for column in COLUMNS:
        for row in rng.sample(names, rng.randint(1, 6)):
            core.entries[column, row] = rng.choice([-4, -1, 0, 0.5, 1, 2, 9])
        bounds = rng.choices(BOUNDS, k=rng.randint(1, 3)) if odd() else rng.choice(PLAIN_BOUNDS)
        core.bounds += [("BND", column, b) for b in (["BV"] if column == "X" else bounds)]
    core.marked = {column for column in COLUMNS if rng.random() < 0.4}
    for row, kind in core.kinds.items():
        is_open = kind in "LG" and rng.random() < 0.2
        if is_open:
            core.rhs.append(("B", row, rng.choice([1e30, 1e20]) * (1 if kind == "L" else -1)))
        elif rng.random() < 0.8:
            core.rhs.append(("B", row, rng.choice([-5, 0, 1.5, 8])))
        if not is_open and rng.random() < 0.5:
            core.ranges.append(("G", row, rng.choice(RANGES)))
    if odd():
        core.repeated.add(rng.choice(list(core.entries)))
    for lines in (core.rhs, core.ranges):
        if lines and odd():
            name, row, value = rng.choice(lines)
            lines.append((rng.choice([name, name, "OTHER"]), row, rng.choice([value, 4])))
    if odd():
        core.bounds.append(("OTHER", rng.choice(COLUMNS[1:]), rng.choice(BOUNDS)))
    return core


def shuffled(rng, sections):
    """The same lines, with some sections cut in two and the pieces in any order."""
    rank = {}
    for heading, *lines in sections:
        cut = rng.randint(0, len(lines)) if heading in ("RHS", "RANGES", "BOUNDS") else 0
        pieces = [lines[:cut], lines[cut:]] if cut else [lines]
        for piece, place in zip(pieces, sorted(rng.random() for _ in pieces), strict=True):
            rank[place] = [heading, *piece]
    return [rank[place] for place in sorted(rank)]


def write(path, sections):
    lines = filter(None, itertools.chain(["NAME P"], *sections, ["ENDATA"]))
    path.write_text("\n".join(lines) + "\n")
    return path


def meaning(maximize, offset, columns, rows, entries):
    def limits(values):
        return [math.copysign(math.inf, v) if abs(v) >= 1e20 else float(v) for v in values]

    return {
        "objective": (bool(maximize), offset),
        **{name: limits(rest) for name, *rest in (*columns, *rows)},
        **{key: value for key, value in entries.items() if value},
    }


def by_name(matrix, rows, columns):
    return {(rows[i], columns[j]): value for (i, j), value in np.ndenumerate(matrix.toarray())}


def of_program(p):
    columns = zip(p.names, p.cost, p.lower, p.upper, p.integer, strict=True)
    rows = zip(p.row_names, p.row_lower, p.row_upper, strict=True)
    return meaning(p.maximize, p.offset, columns, rows, by_name(p.matrix, p.row_names, p.names))


def by_lbmc(path):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return of_program(read_core(path).program), [str(w.message) for w in caught]


def by_highs(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    if highs.readModel(str(path)) == highspy.HighsStatus.kError:
        return None
    lp = highs.getLp()
    if len(lp.col_names_) != lp.num_col_:  # it took a column for two
        return None
    integer = [int(kind) for kind in lp.integrality_] or [0] * lp.num_col_
    columns = zip(lp.col_names_, lp.col_cost_, lp.col_lower_, lp.col_upper_, integer, strict=True)
    rows = zip(lp.row_names_, lp.row_lower_, lp.row_upper_, strict=True)
    parts = (lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_)
    matrix = csc_array(parts, shape=(lp.num_row_, lp.num_col_))
    entries = by_name(matrix, lp.row_names_, lp.col_names_)
    return meaning(lp.sense_ == highspy.ObjSense.kMaximize, lp.offset_, columns, rows, entries)


def by_scip(path):
    model = pyscipopt.Model()
    model.hideOutput()
    try:
        model.readProblem(str(path))
    except OSError:
        return None
    columns = [
        (v.name, v.getObj(), v.getLbOriginal(), v.getUbOriginal(), v.vtype() != "CONTINUOUS")
        for v in model.getVars()
    ]
    rows = [(row.name, model.getLhs(row), model.getRhs(row)) for row in model.getConss()]
    entries = Counter()
    for row in model.getConss():
        for name, value in model.getValsLinear(row).items():
            entries[row.name, name] += value
    maximize = model.getObjectiveSense() == "maximize"
    return meaning(maximize, model.getObjoffset(), columns, rows, entries)


def compare(path):
    """What the readers agree on holds. If one of them differs from lbmc, there is a warning."""
    (ours, warned), highs, scip = by_lbmc(path), by_highs(path), by_scip(path)
    if highs and scip:
        agreed = {key: value for key, value in highs.items() if scip.get(key) == value}
        assert {key: ours.get(key) for key in agreed} == agreed, path.read_text()
    assert warned or all(ours == other for other in (highs, scip) if other), path.read_text()
    return "refused" if not (highs and scip) else "agree" if highs == scip else "differ"


def test_a_plain_core_means_the_same_to_all_three_and_gets_no_warning(tmp_path):
    for seed in range(150):
        path = write(tmp_path / "p.mps", draw(random.Random(seed), plain=True).sections())
        assert by_lbmc(path) == (by_highs(path), []), path.read_text()
        assert by_highs(path) == by_scip(path), path.read_text()


def test_repeats_and_odd_spellings_mean_what_both_readers_say_or_get_a_warning(tmp_path):
    outcomes = Counter(
        compare(write(tmp_path / "p.mps", draw(random.Random(seed), plain=False).sections()))
        for seed in range(400)
    )
    assert min(outcomes["agree"], outcomes["differ"]) > 100


@pytest.mark.parametrize("marked", [set(), set(COLUMNS)], ids=["continuous", "marked"])
def test_every_pair_of_bounds(tmp_path, marked):
    core = draw(random.Random(0), plain=True)
    core.marked = marked
    for pair in itertools.product(BOUNDS, repeat=2):
        core.bounds = [("BND", "Y0", bound) for bound in pair]
        path = write(tmp_path / "p.mps", core.sections())
        differ = compare(path) == "differ"
        assert differ == any("on the bounds" in text for text in by_lbmc(path)[1]), pair


def test_the_order_of_sections_changes_nothing(tmp_path):
    for seed in range(200):
        rng = random.Random(seed)
        sections = draw(rng, plain=seed % 2).sections()
        usual, _ = by_lbmc(write(tmp_path / "p.mps", sections))
        path = write(tmp_path / "p.mps", shuffled(rng, sections))
        assert by_lbmc(path)[0] == usual, path.read_text()
        compare(path)


def change(rng, core, whole):
    """Edit one number of the core, and give the stoch line that says the same."""
    kind = rng.choice(["rhs", "rhs", "entry", "bound"])
    row, column = rng.choice(list(core.kinds)), rng.choice(COLUMNS)
    value = rng.choice([-6, 0, 3.5, 11])
    if kind == "entry":
        core.entries[column, row] = value
        return f" {column} {row} {value}"
    if kind == "rhs":
        is_ranged = any(name == row for _, name, _ in core.ranges)
        if core.kinds[row] in "LG" and not is_ranged and rng.random() < 0.3:
            value = 1e30 if core.kinds[row] == "L" else -1e30
        core.rhs = [line for line in core.rhs if line[1] != row] + [("B", row, value)]
        return f" RHS {row} {value}"
    column = rng.choice(COLUMNS[1:])
    core.bounds = [line for line in core.bounds if line[1] != column]
    sides = {"LO": rng.choice([-1e30, -7]), "UP": rng.choice([1e30, 12])}
    core.bounds += [("BND", column, f"{side} {value}") for side, value in sides.items()]
    core.marked |= {column} & whole
    return "\n".join(f" {side} BND {column} {value}" for side, value in sides.items())


@pytest.mark.filterwarnings("ignore::lbmc.InputWarning")
def test_a_scenario_is_the_core_with_its_values_written_in(tmp_path):
    (tmp_path / "p.tim").write_text(
        "PERIODS\n T1\n T2\nROWS\n"
        + "".join(f" {row} T2\n" for row in ROWS)
        + "COLUMNS\n"
        + "".join(f" {column} T{1 if column == 'X' else 2}\n" for column in COLUMNS)
        + "ENDATA\n"
    )
    for seed in range(200):
        rng = random.Random(seed)
        core = draw(rng, plain=True)
        if seed % 3 == 0:
            core.objective = "OBJNAME\n SPARE"
        usual = by_scip(write(tmp_path / "p.mps", core.sections()))
        integers = {column for column in COLUMNS if usual[column][-1]}
        write(tmp_path / "p.cor", shuffled(rng, core.sections()))
        changes = [change(rng, core, integers) for _ in range(4)]
        # Each scenario inherits from the one before, so the last holds all the changes.
        lines = [
            f" SC S{n} {f'S{n - 1}' if n else 'ROOT'} 0.25 T2\n{line}\n"
            for n, line in enumerate(changes)
        ]
        (tmp_path / "p.sto").write_text(f"SCENARIOS\n{''.join(lines)}ENDATA\n")
        problem = SMPSProblem(tmp_path / "p.cor")
        whole = problem.extensive_form([problem.scenarios()[-1][1]])
        rows = tuple(row for row in core.kinds if row in ROWS)
        ours = of_program(replace(whole, names=COLUMNS, row_names=rows))
        assert ours == by_scip(write(tmp_path / "p.mps", core.sections())), (seed, changes)
