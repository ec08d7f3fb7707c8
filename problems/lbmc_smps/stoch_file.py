"""The stoch file: SCENARIOS, INDEP and BLOCKS sections."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from lbmc import InputError
from lbmc_smps.bounds import KINDS_WITH_VALUE, doubt_negative_upper
from lbmc_smps.core_file import Core
from lbmc_smps.distribution import Continuous, Discrete, Distribution, Entry
from lbmc_smps.records import INFINITE, LARGEST_ENTRY, Doubts, Record
from lbmc_smps.time_file import Stages

_SECTIONS = ("SCENARIOS", "INDEP", "BLOCKS")
_UNSUPPORTED = ("NODES", "DISTRIB", "CHANCE", "ICC", "SIMPLE", "ROBUST", "PLINQUAD")
_OPERATIONS = ("REPLACE", "ADD", "MULTIPLY")
_BOUND_KINDS = ("UP", "LO", "FX")
_QUIET_ROUNDING, _MOST_ROUNDING = 1e-3, 0.05


@dataclass
class _Outcomes:
    """A discrete factor while it is being read."""

    label: str
    first: Record
    probabilities: list[float] = field(default_factory=list)
    changes: list[dict[Entry, float]] = field(default_factory=list)

    def add(self, record: Record, position: int, inherited: dict[Entry, float]) -> None:
        probability = record.number(position)
        if not 0 <= probability <= 1:
            raise record.error(f"a probability must be from 0 to 1, not {probability:g}")
        self.probabilities.append(probability)
        self.changes.append(dict(inherited))


def read_distribution(path: Path, core: Core, stages: Stages) -> Distribution:
    reader = _Reader(core, stages)
    for record in core.records(path):
        reader.read(record)
    factors = [*map(reader.discrete, reader.outcomes.values()), *reader.continuous]
    if not factors:
        raise InputError(f"{path}: no SCENARIOS, INDEP or BLOCKS section with anything in it")
    distribution = Distribution(factors)
    if distribution.has_impossible_outcome() and not distribution.can_be_listed():
        first = next(o.first for o in reader.outcomes.values() if not all(o.probabilities))
        message = "these scenarios are sampled, so an outcome of probability 0 constrains nothing"
        reader.doubts.add("never drawn", first, message)
    reader.doubt_negative_uppers()
    reader.doubts.warn()
    return distribution


class _Reader:
    def __init__(self, core: Core, stages: Stages) -> None:
        self.outcomes: dict[str, _Outcomes] = {}
        self.continuous: list[Discrete | Continuous] = []
        self.doubts = Doubts()
        self._core, self._stages = core, stages
        self._negative_uppers: dict[int, Record] = {}
        self._section, self._law, self._operation = "", "", ""
        self._scenarios: dict[str, dict[Entry, float]] = {}
        self._open: _Outcomes | None = None
        self._given: dict[Entry, float] = {}
        self._owners: dict[Entry, str] = {}

    def read(self, record: Record) -> None:
        if record.opens(("STOCH", "NAME")) and not self._section:
            return
        if record.opens(_UNSUPPORTED):
            raise record.error(f"{record.keyword} is not supported; use {', '.join(_SECTIONS)}")
        if record.opens(_SECTIONS):
            self._begin(record)
        elif not self._section:
            raise record.error(f"expected {', '.join(_SECTIONS)}, not {record.fields[0]!r}")
        elif self._section == "INDEP":
            self._independent(record)
        elif self._section == "SCENARIOS" and self._is_heading(record, "SC"):
            self._scenario(record)
        elif self._section == "BLOCKS" and self._is_heading(record, "BL"):
            self._block(record)
        else:
            self._change(record)

    def discrete(self, outcomes: _Outcomes) -> Discrete:
        total = math.fsum(outcomes.probabilities)
        message = f"the probabilities of {outcomes.label} sum to {total:.6g}"
        if abs(total - 1) > _MOST_ROUNDING:
            raise outcomes.first.error(f"{message}, not 1")
        if abs(total - 1) > _QUIET_ROUNDING:
            self.doubts.add("rounding", outcomes.first, f"{message}; scaled to 1")
        entries = list(dict.fromkeys(entry for changes in outcomes.changes for entry in changes))
        usual = [core_value(self._core, entry) for entry in entries]
        values = [
            [changes.get(entry, value) for entry, value in zip(entries, usual, strict=True)]
            for changes in outcomes.changes
        ]
        probabilities = np.array(outcomes.probabilities) / total
        return Discrete(entries, np.array(values, dtype=float), probabilities)

    def doubt_negative_uppers(self) -> None:
        for column, record in self._negative_uppers.items():
            is_random = Entry("lower", -1, column) in self._owners
            if self._core.program.lower[column] == 0 and not is_random:
                doubt_negative_upper(self.doubts, record, self._core.program.names[column])

    def _begin(self, record: Record) -> None:
        words = [word.upper() for word in record.fields[1:]]
        self._section, self._open = record.keyword, None
        self._operation = words.pop() if words and words[-1] in _OPERATIONS else "REPLACE"
        self._law = " ".join(words) or "DISCRETE"
        laws = ("DISCRETE", "NORMAL", "UNIFORM") if self._section == "INDEP" else ("DISCRETE",)
        if self._law not in laws:
            raise record.error(f"{self._section} may be {' or '.join(laws)}, not {self._law}")

    def _is_heading(self, record: Record, keyword: str) -> bool:
        is_column = record.fields[0] in self._core.columns and len(record.fields) > 1
        return record.keyword == keyword and not (is_column and record.fields[1] in self._core.rows)

    def _scenario(self, record: Record) -> None:
        if len(record.fields) not in (4, 5):
            raise record.error("expected SC, a name, its parent, its probability and a period")
        name, parent = (word.strip("'\"") for word in record.fields[1:3])
        if name in self._scenarios:
            raise record.error(f"there are two scenarios called {name}")
        if parent not in self._scenarios and parent.upper() != "ROOT":
            raise record.error(f"the parent {parent} is neither ROOT nor an earlier scenario")
        outcomes = self._reopen("the scenarios", record)
        outcomes.add(record, 3, self._scenarios.get(parent, {}))
        self._scenarios[name] = outcomes.changes[-1]

    def _block(self, record: Record) -> None:
        if len(record.fields) not in (3, 4):
            raise record.error("expected BL, a name, a period and a probability")
        outcomes = self._reopen(f"block {record.fields[1]}", record)
        # A block's later outcomes list only where they differ from its first.
        outcomes.add(record, -1, outcomes.changes[0] if outcomes.changes else {})

    def _reopen(self, label: str, record: Record) -> _Outcomes:
        self._open, self._given = self.outcomes.setdefault(label, _Outcomes(label, record)), {}
        return self._open

    def _change(self, record: Record) -> None:
        if self._open is None:
            raise record.error("expected an SC or BL line before any values")
        size = len(record.fields)
        if size not in ((4,) if self._is_bound(record) else (3, 5)):
            raise record.error("expected a column or RHS, and one or two rows with a value each")
        for position in (3,) if size == 4 else range(2, size, 2):
            for entry in self._entries(record, position, self._open.label):
                value = self._value(entry, record, position)
                if self._given.setdefault(entry, value) != value:  # real files repeat lines
                    raise record.error(f"a second value for {record.fields[position - 1]}")
                self._open.changes[-1][entry] = value

    def _independent(self, record: Record) -> None:
        position = 3 if self._is_bound(record) else 2
        if len(record.fields) - position not in (2, 3):
            raise record.error("expected a column or RHS, a row, a value, a period and a number")
        label = " ".join(record.fields[:position])
        if self._law == "DISCRETE":
            outcomes = self._reopen(label, record)
            entries = list(self._entries(record, position, label))
            outcomes.add(record, -1, {e: self._value(e, record, position) for e in entries})
            return
        normal, value, second = self._law == "NORMAL", record.number(position), record.number(-1)
        if second < (0 if normal else value):
            raise record.error(
                "a negative variance" if normal else "its ends are the wrong way round"
            )
        centre, spread = (value, second**0.5) if normal else ((value + second) / 2, second - value)
        entries = []
        for entry in self._places(record, position):
            low, high = (self._applied(entry, centre + step) for step in (0.0, spread))
            if not math.isfinite(high - low):
                raise record.error(f"cannot {self._operation} where the core's value is infinite")
            if self._claims(entry, record, f"line {record.line}", (low, high)):
                entries.append(entry)
        if self._operation != "REPLACE" and len({core_value(self._core, e) for e in entries}) > 1:
            raise record.error(f"cannot {self._operation} a fixed value: the core's bounds differ")
        if entries:
            self.continuous.append(Continuous(entries, normal, low, high - low))

    def _is_bound(self, record: Record) -> bool:
        return (
            record.keyword in _BOUND_KINDS
            and len(record.fields) > 3
            and bool(self._core.column(record.fields[2]))
        )

    def _entries(self, record: Record, position: int, owner: str) -> Iterator[Entry]:
        """What the value at `position` makes random."""
        for entry in self._places(record, position):
            if self._claims(entry, record, owner, [self._value(entry, record, position)]):
                yield entry

    def _places(self, record: Record, position: int) -> Iterator[Entry]:
        """What the value at `position` sets."""
        if position != 3:
            return self._cell(record, position)
        return self._bounds(record.keyword, record.fields[2])

    def _claims(self, entry: Entry, record: Record, owner: str, values: Sequence[float]) -> bool:
        """False in the first stage, whose numbers a stoch file may repeat but never vary."""
        program = self._core.program
        if entry.row >= 0 and self._stages.rows[entry.row]:
            fault = f"{program.row_names[entry.row]} is a first-stage row, so it cannot be random"
        elif entry.kind in ("lower", "upper") and self._stages.columns[entry.column]:
            fault = f"{program.names[entry.column]} is a first-stage variable: its bounds are fixed"
        elif self._owners.setdefault(entry, owner) != owner:
            raise record.error(f"this entry is already random, in {self._owners[entry]}")
        else:
            return True
        if set(values) != {core_value(self._core, entry)}:
            raise record.error(fault)
        return False

    def _bounds(self, kind: str, name: str) -> Iterator[Entry]:
        column = self._core.columns[self._core.column(name)]
        if kind not in ("UP", "UI"):
            yield Entry("lower", -1, column)
        if kind not in ("LO", "LI"):
            yield Entry("upper", -1, column)

    def _bound_in_core(self, record: Record, name: str, bound_set: str) -> Iterator[Entry]:
        """mpi-sppy's form, `COLUMN SET value`, changes the bound that the core gives."""
        kinds = self._core.bound_kinds[bound_set, name]
        if len(kinds) != 1 or not kinds <= set(KINDS_WITH_VALUE):
            raise record.error(f"say which bound this is: UP, LO or FX, then {bound_set} {name}")
        return self._bounds(min(kinds), name)

    def _column(self, record: Record) -> int:
        """The position of the line's column, or -1 for the right-hand side."""
        core, name = self._core, record.fields[0]
        if name in core.columns:
            return core.columns[name]
        if name in core.rhs_names or name.upper().startswith("RHS"):
            return -1
        if column := core.column(name):
            return core.columns[column]
        if name.upper() not in ("RIGHT", *map(str.upper, core.rhs_names)):
            raise record.error(
                f"{name} is neither a column of the core nor its right-hand side, which is called "
                + " or ".join(sorted({"RHS", *core.rhs_names}))
            )
        return -1

    def _cell(self, record: Record, position: int) -> Iterator[Entry]:
        core, given = self._core, record.fields[position - 1]
        column, row_name = self._column(record), core.row(given)
        row = core.rows.get(row_name, -1)
        if row >= 0:
            yield Entry("rhs" if column < 0 else "matrix", row, column)
        elif not row_name:
            if (given, name := core.column(record.fields[0])) not in core.bound_kinds:
                raise record.error(f"the core has no row {given}")
            yield from self._bound_in_core(record, name, given)
        elif row_name == core.free_rows[0]:
            yield Entry("offset" if column < 0 else "cost", -1, column)

    def _value(self, entry: Entry, record: Record, position: int) -> float:
        """What the entry becomes. Numbers have the same limits as in the core."""
        if entry.kind in ("rhs", "lower", "upper"):
            given = record.limit(position)
        else:
            most = LARGEST_ENTRY if entry.kind == "matrix" else INFINITE
            given = record.number(position, below=most)
        if math.isnan(value := self._applied(entry, given)):
            raise record.error(f"cannot {self._operation} here, as one of the values is infinite")
        if entry.kind == "upper" and value < 0 and not self._stages.columns[entry.column]:
            self._negative_uppers.setdefault(entry.column, record)
        return value

    def _applied(self, entry: Entry, value: float) -> float:
        if self._operation == "REPLACE":
            return value
        usual = core_value(self._core, entry)
        return usual + value if self._operation == "ADD" else usual * value


def core_value(core: Core, entry: Entry) -> float:
    """The entry as the core file writes it: there, the objective's RHS is minus its constant."""
    program = core.program
    if entry.kind == "rhs":
        return float(core.rhs[entry.row])
    if entry.kind == "offset":
        return -program.offset
    if entry.kind == "matrix":
        return float(program.matrix[entry.row, entry.column])
    return float(getattr(program, entry.kind)[entry.column])
