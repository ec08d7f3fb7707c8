"""Compiles the kernels, or loads them, by running each on a problem of one variable."""

import numpy as np

from lbmc.base.budget import Budget, spending
from lbmc.base.compiled import compile_notice
from lbmc.base.seeds import stream
from lbmc.linear.heuristics.annealer import Annealer, Cooling
from lbmc.linear.simplex.chunk import compile_simplex, tiny_program
from lbmc.linear.simplex.stack import layouts_of, stacked
from lbmc.linear.simplex.whole import compile_branching
from lbmc.model.first_stage import as_first_stage


def compile_kernels(*, with_annealer: bool, with_branching: bool) -> None:
    compile_simplex()
    if with_branching:
        compile_branching()
    if with_annealer:
        with compile_notice("the annealer"), spending(Budget()):
            both = tiny_program()
            stage = as_first_stage(vars(both.part(rows=[0], columns=1)))
            stack = stacked([both], layouts_of([both], 1), 1.0)
            annealer = Annealer(stage, stack, np.ones(1), np.zeros(1, dtype=np.int64))
            cooling = Cooling(hot=1.0, cold=1.0, moves_a_variable=1, work=1, share=1.0)
            list(annealer.cool(stream(0, "compiling"), cooling, repairs=False))
