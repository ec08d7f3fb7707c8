"""The recourse costs of one sample, as affine forms of the decision and of layers of atoms."""

import linecache
import traceback
import warnings
from collections import defaultdict
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from lbmc.base.arrays import Decision, Floats, Ints, Scenarios
from lbmc.tracing.arrays.values import Symbolic, nodes_of
from lbmc.tracing.atoms import CLASSES, Atoms, Product
from lbmc.tracing.graph import algebra, infinity
from lbmc.tracing.graph.domain import Domain
from lbmc.tracing.graph.forms import Forms
from lbmc.tracing.graph.stops import TooLarge, Untraceable
from lbmc.tracing.graph.tape import Block, Tape
from lbmc.tracing.python.statements import Interpreter


def trace(
    recourse: Callable[..., Any], domain: Domain, scenarios: Scenarios, sign: float
) -> "Trace":
    """`sign` turns the recourse's values into costs. Raises `Untraceable`."""
    tape = Tape(domain, len(scenarios))
    x = Symbolic(tape, tape.variables.copy(), np.int64 if domain.is_binary else float)
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        try:
            result = Interpreter(tape).run(recourse, x, scenarios)
            nodes = nodes_of(tape, result)
        except Untraceable as stop:
            raise _placed(stop, stop) from None
        except MemoryError:
            raise TooLarge from None
        except Exception as error:
            what = f"it fails on a traced decision ({type(error).__name__}: {error})"
            raise _placed(Untraceable(what), error) from error
        if nodes.shape != (len(scenarios),):
            raise Untraceable("it does not return one value for each scenario")
        return Trace(tape, nodes, sign)


def _placed(stop: Untraceable, cause: Exception) -> Untraceable:
    """Where no source was read, the traceback knows the user's line."""
    ours = (str(Path(__file__).parent), str(Path(np.__file__).parent))
    frames = [
        f for f in traceback.extract_tb(cause.__traceback__) if not f.filename.startswith(ours)
    ]
    place = vars(cause).get("lbmc_line") or (frames and (frames[-1].filename, frames[-1].lineno))
    if place and not stop.place:
        stop.place = f"{Path(place[0]).name}, line {place[1]}"
        stop.source = linecache.getline(*place).strip()
    return stop


class Trace:
    """A point has the decision in its first `size` columns, and then the atoms' values.

    The costs are `costs @ point + constant`, from `least` to `most`. They are infinite where
    `barred @ point + barred_constant` is 1.
    """

    def __init__(self, tape: Tape, nodes: Ints, sign: float) -> None:
        finite, up, down = infinity.parts_of(tape, nodes)
        costs, barred = tape.arguments(tape.affine(finite, sign)), tape.expand(tape.add(up, down))
        self.size, self.least, self.most = len(tape.variables), costs.lower, costs.upper
        self.effort = tape.terms
        self.precision = 1e-5 if tape.has_single_precision else 1e-9
        layers = _used_layers(tape, [costs.forms, barred])
        blocks = [block for layer in layers for block in layer]
        leaves = np.concatenate([tape.variables, *(block.leaves for block in blocks)])
        self.lower, self.upper, self.width = tape.lower[leaves], tape.upper[leaves], len(leaves)
        self.tags = np.concatenate([np.zeros(self.size, dtype=np.int64), *(b.tags for b in blocks)])
        column = np.zeros(tape.size, dtype=np.int32)
        column[leaves] = np.arange(self.width)

        def matrix(forms: Forms) -> csr_array:
            ends = np.append(0, forms.counts.cumsum()).astype(np.int32)
            entries = forms.weights, column[forms.nodes], ends
            return csr_array(entries, shape=(len(forms), self.width))

        self.costs, self.constant = matrix(costs.forms), costs.forms.constant
        self.barred, self.barred_constant = matrix(barred), barred.constant
        self.layers: list[Atoms] = []
        for layer in layers:
            first, given = int(column[layer[0].leaves[0]]), [block.arguments for block in layer]
            arity, forms = (
                np.concatenate([b.arity for b in layer]),
                Forms.joined([g.forms for g in given]),
            )
            columns = slice(first, first + len(arity))
            atoms = CLASSES[layer[0].kind](
                columns=columns,
                arity=arity,
                matrix=matrix(forms),
                constant=forms.constant,
                low=np.concatenate([part.lower for part in given]),
                high=np.concatenate([part.upper for part in given]),
                whole=np.concatenate([part.whole for part in given]),
                upper=self.upper[columns],
                exponent=layer[0].exponent,
                tie=float(algebra.tie_margin(tape, np.ones(()), np.ones(()))),
                needs={},
            )
            self.layers.append(atoms)
        self._find_curvature()

    def _find_curvature(self) -> None:
        """A cost that rises with an atom needs it bounded from below only, and so on down."""
        needs = {side: np.zeros(self.width, dtype=bool) for side in (1, -1)}

        def pass_on(matrix: csr_array, rows: Any, side: int) -> None:
            if matrix.nnz and matrix.indices.max() >= self.size:
                used = np.broadcast_to(rows, matrix.shape[0]).repeat(np.diff(matrix.indptr))
                needs[side][matrix.indices[used & (matrix.data > 0)]] = True
                needs[-side][matrix.indices[used & (matrix.data < 0)]] = True

        pass_on(self.costs, True, 1)
        pass_on(self.barred, True, 1)
        for atoms in reversed(self.layers):
            atoms.needs = {side: needs[side][atoms.columns] for side in (1, -1)}
            rises, falls = atoms.directions()
            own = {side: atoms.needs[side].repeat(atoms.arity) for side in (1, -1)}
            for side in (1, -1):
                pass_on(atoms.matrix, (own[side] & rises) | (own[-side] & falls), side)

    @cached_property
    def is_convex(self) -> bool:
        """Whether cuts reach the costs at every decision, so that no new integers are needed."""
        return all(atoms.is_convex for atoms in self.layers)

    @cached_property
    def is_exact(self) -> bool:
        return all(atoms.is_exact for atoms in self.layers)

    @property
    def is_mostly_products(self) -> bool:
        """As where `argmax` reads a permutation. Its bounds then say little."""
        return sum(len(a.arity) for a in self.layers if isinstance(a, Product)) > 2 * self.size

    @property
    def entries(self) -> int:
        return self.width + self.costs.nnz + sum(atoms.matrix.nnz for atoms in self.layers)

    @property
    def may_be_infeasible(self) -> bool:
        return bool(self.barred.nnz or self.barred_constant.any())

    def point(self, x: Decision | Floats, *, blurs_ties: bool = False) -> Floats:
        """With `blurs_ties`, whatever rests on a tie is NaN."""
        point: Floats = np.append(x.astype(float), np.zeros(self.width - self.size))
        for atoms in self.layers:
            values = atoms.values(point)
            if blurs_ties:
                is_blurred = np.isnan(np.add.reduceat(atoms.arguments(point), atoms.starts[:-1]))
                values = np.where(is_blurred | atoms.is_at_a_tie(point), np.nan, values)
            point[atoms.columns] = values
        return point

    def relaxed_point(self, x: Floats) -> Floats:
        """At any `x` in its ranges, with each atom at the bound that the cost leans on."""
        point: Floats = np.append(x.astype(float), np.zeros(self.width - self.size))
        for atoms in self.layers:
            below, above = atoms.needs[1], atoms.needs[-1]
            values = point[atoms.columns]
            if (both := below == above).any():
                values[both] = atoms.values(point)[both]
            for side, alone in ((1, below & ~above), (-1, above & ~below)):
                if alone.any():
                    values[alone] = atoms.relaxed(point, side)[alone]
        return point

    def outcomes(self, point: Floats) -> Floats:
        barred = self.barred @ point + self.barred_constant
        return np.where(barred > 0.5, np.inf, self.costs @ point + self.constant + 0 * barred)

    def cuts(self, weights: csr_array, point: Floats) -> tuple[Floats, Floats]:
        """Slopes in the decision and constants, below each row of `weights` times a point.

        From the last layer back, each atom gives way to its bound at this `point`.
        """
        constants = np.zeros(weights.shape[0])
        for atoms in reversed(self.layers):
            own = weights[:, atoms.columns]
            for side in (1, -1):
                if (kept := side * own.data > 0).any():
                    part = csr_array((own.data * kept, own.indices, own.indptr), shape=own.shape)
                    earlier, constant = atoms.bound(part, point, side)
                    weights, constants = weights + earlier, constants + constant
        return weights[:, : self.size].toarray(), constants


def _used_layers(tape: Tape, outputs: list[Forms]) -> list[list[Block]]:
    """The atoms that the outputs rest on, by depth and kind: a loop makes thousands of blocks."""
    is_used, layers = np.zeros(tape.size, dtype=bool), defaultdict(list)
    for forms in outputs:
        is_used[forms.nodes] = True
    for block in reversed(tape.blocks):
        if (kept := is_used[block.leaves]).any():
            given = block.arguments.take(kept.repeat(block.arity))
            is_used[given.forms.nodes] = True
            key = block.kind, block.exponent, block.depth
            leaves, tags, arity = block.leaves[kept], block.tags[kept], block.arity[kept]
            layers[block.depth, *key].append(Block(*key, leaves, tags, arity, given))
    return [layers[key][::-1] for key in sorted(layers)]
