"""The time file: which rows and columns belong to the first stage."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from lbmc import InputError
from lbmc_smps.core_file import Core
from lbmc_smps.records import Record

_SECTIONS = ("TIME", "NAME", "PERIODS", "ROWS", "COLUMNS")


@dataclass(frozen=True)
class Stages:
    """True for what is in the first stage."""

    rows: NDArray[np.bool_]
    columns: NDArray[np.bool_]


def read_stages(path: Path, core: Core) -> Stages:
    sections: dict[str, list[Record]] = {name: [] for name in _SECTIONS}
    section = ""
    for record in core.records(path):
        if record.opens(_SECTIONS):
            section = record.keyword
        elif section in _SECTIONS[2:]:
            sections[section].append(record)
        else:
            raise record.error(f"expected TIME or PERIODS, not {record.fields[0]!r}")
    periods = sections["PERIODS"]
    names = [record.fields[-1] for record in periods]
    if len(names) != 2:
        raise InputError(
            f"{path}: lbmc solves problems of two stages; this one has {len(names)}"
            + (f": {', '.join(names)}" if names else "")
        )
    if sections["COLUMNS"]:
        stages = Stages(
            _listed(path, sections["ROWS"], core.rows, names, core.free_rows),
            _listed(path, sections["COLUMNS"], core.columns, names, []),
        )
    else:
        stages = _by_position(periods, core)
    rows, columns = core.program.matrix.nonzero()
    for entry in np.flatnonzero(stages.rows[rows] & ~stages.columns[columns]):
        raise InputError(
            f"{path}: first-stage row {core.program.row_names[rows[entry]]} uses the "
            f"second-stage variable {core.program.names[columns[entry]]}"
        )
    return stages


def _by_position(periods: list[Record], core: Core) -> Stages:
    for record in periods:
        if len(record.fields) != 3:
            raise record.error("expected the period's first column, its first row, and its name")
        column, row, _ = record.fields
        if column not in core.columns:
            raise record.error(f"the core has no column {column}")
        if row not in core.rows and row not in core.free_rows:
            raise record.error(f"the core has no row {row}")
    column, row, _ = periods[1].fields
    if core.columns[periods[0].fields[0]] != 0 or core.columns[column] == 0:
        raise periods[0].error("the first period, and no other, must begin at the first column")
    return Stages(
        np.arange(len(core.rows)) < core.rows.get(row, 0),
        np.arange(len(core.columns)) < core.columns[column],
    )


def _listed(
    path: Path,
    records: list[Record],
    positions: dict[str, int],
    periods: list[str],
    skipped: list[str],
) -> NDArray[np.bool_]:
    period_of = {}
    for record in records:
        if len(record.fields) != 2 or record.fields[1] not in periods:
            raise record.error(f"expected a name, and then {' or '.join(periods)}")
        name, period_of[name] = record.fields
        if name not in positions and name not in skipped:
            raise record.error(f"the core has no {name}")
    for name in positions:
        if name not in period_of:
            raise InputError(f"{path}: {name} is given no period")
    return np.array([period_of[name] == periods[0] for name in positions], dtype=bool)
