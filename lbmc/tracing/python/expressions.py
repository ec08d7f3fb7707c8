"""Evaluates the expressions of a user's function."""

import ast
import builtins
import linecache
import operator
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from lbmc.tracing.arrays.indexing import getitem
from lbmc.tracing.arrays.products import matmul
from lbmc.tracing.arrays.values import (
    Guarded,
    Symbolic,
    Traced,
    as_array,
    has_guards,
    settled,
    tape_in,
)
from lbmc.tracing.graph.stops import Untraceable
from lbmc.tracing.python.builtin import condition, joined_by
from lbmc.tracing.python.calls import Calls
from lbmc.tracing.python.memory import MISSING, Memory, Scope, forced, guarded

OPERATORS: dict[type, str] = {
    **{ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Div: "truediv", ast.Mod: "mod"},
    **{ast.FloorDiv: "floordiv", ast.Pow: "pow", ast.MatMult: "matmul", ast.BitXor: "xor"},
    **{ast.BitAnd: "and", ast.BitOr: "or", ast.LShift: "lshift", ast.RShift: "rshift"},
    **{ast.Eq: "eq", ast.NotEq: "ne", ast.Lt: "lt", ast.LtE: "le", ast.Gt: "gt", ast.GtE: "ge"},
    **{ast.USub: "neg", ast.UAdd: "pos", ast.Invert: "invert"},
}


def operate(operation: ast.AST, left: Any, right: Any) -> Any:
    name = OPERATORS[type(operation)]
    if isinstance(left, Traced) or isinstance(right, Traced):
        if name == "matmul":
            return matmul(left, right)
        if hasattr(left, "tocsr") or hasattr(right, "tocsr"):
            raise Untraceable("a sparse matrix is traced only in a product by @")
        has_list = any(isinstance(side, list | tuple) for side in (left, right))
        if name == "mul" and has_list and not (np.ndim(left) and np.ndim(right)):
            raise Untraceable("a list is repeated as often as x says", "use an array")
        left, right = (np.asarray(s) if hasattr(type(s), "to_numpy") else s for s in (left, right))
    elif isinstance(left, np.ndarray) or isinstance(right, np.ndarray):
        left, right = (side if tape_in(side) is None else as_array(side) for side in (left, right))
    elif name != "add" and (has_guards(left) or has_guards(right)):
        raise Untraceable("a list whose length depends on x is compared or repeated", "use len()")
    return getattr(operator, f"__{name}__")(left, right)


def negation(flag: Any) -> Any:
    return ~flag if isinstance(flag, Symbolic) else not flag


def subscript(value: Any, key: Any) -> Any:
    if has_guards(value):
        raise Untraceable("a list whose length depends on x is indexed", "use an array and a mask")
    if tape_in(key) is None or tape_in(key := settled(key)) is None:
        return value[key]
    if value is np.r_ or value is np.c_:
        return joined_by(value, key if isinstance(key, tuple) else (key,))
    if isinstance(value, dict):
        raise Untraceable("the key of a dict depends on x", "use an array")
    return getitem(value, key)


class Expressions(ABC):
    """Of one call of one function, which is in this `file` and in the class named `owner`."""

    def __init__(self, memory: Memory, calls: Calls, scope: Scope, file: str, owner: str) -> None:
        self.memory, self.calls, self.scope = memory, calls, scope
        self.file, self.owner = file, owner

    @abstractmethod
    def assign(self, target: ast.expr, value: Any) -> None: ...

    @abstractmethod
    def closure(self, definition: ast.Lambda | ast.FunctionDef) -> Any: ...

    def visit(self, node: Any) -> Any:
        try:
            if (visitor := getattr(self, "on_" + type(node).__name__, None)) is None:
                raise Untraceable(f"Python's `{type(node).__name__.lower()}` is not traced")
            return self.memory.current(visitor(node))
        except Untraceable as stop:
            if not stop.place:
                stop.place = f"{Path(self.file).name}, line {node.lineno}"
                stop.source = linecache.getline(self.file, node.lineno).strip()
            raise
        except Exception as error:
            vars(error).setdefault("lbmc_line", (self.file, node.lineno))
            raise

    def branch(self, flag: Any, then: Callable[[], Any], otherwise: Callable[[], Any]) -> Any:
        if isinstance(flag, Symbolic):
            return self.memory.branch(flag, then, otherwise)
        return then() if flag else otherwise()

    def lookup(self, name: str) -> Any:
        scope: Scope | None = self.scope
        while scope is not None:
            if (value := forced(scope.get(name, MISSING))) is not MISSING:
                return value
            scope = scope.parent
        if (value := self.scope.module.get(name, vars(builtins).get(name, MISSING))) is MISSING:
            raise NameError(f"name {name!r} is not defined")
        return value

    def mangled(self, name: str) -> str:
        is_private = name.startswith("__") and not name.endswith("__") and self.owner
        return f"_{self.owner.lstrip('_')}{name}" if is_private else name

    def items(self, nodes: list[ast.expr]) -> list[Any]:
        values: list[Any] = []
        for node in nodes:
            values += (
                self.visit(node.value) if isinstance(node, ast.Starred) else [self.visit(node)]
            )
        return values

    def on_Constant(self, node: ast.Constant) -> Any:
        return node.value

    def on_Name(self, node: ast.Name) -> Any:
        return self.lookup(node.id)

    def on_Attribute(self, node: ast.Attribute) -> Any:
        return getattr(self.visit(node.value), self.mangled(node.attr))

    def on_Subscript(self, node: ast.Subscript) -> Any:
        return subscript(self.visit(node.value), self.visit(node.slice))

    def on_Slice(self, node: ast.Slice) -> slice:
        return slice(*(part and self.visit(part) for part in (node.lower, node.upper, node.step)))

    def on_Tuple(self, node: ast.Tuple) -> tuple[Any, ...]:
        return tuple(self.items(node.elts))

    def on_List(self, node: ast.List) -> list[Any]:
        return self.items(node.elts)

    def on_Set(self, node: ast.Set) -> set[Any]:
        return set(self.items(node.elts))

    def on_Dict(self, node: ast.Dict) -> dict[Any, Any]:
        made: dict[Any, Any] = {}
        for key, value in zip(node.keys, node.values, strict=True):
            made |= self.visit(value) if key is None else {self.visit(key): self.visit(value)}
        return made

    def on_JoinedStr(self, node: ast.JoinedStr) -> str:
        return "".join(self.items(node.values))

    def on_FormattedValue(self, node: ast.FormattedValue) -> str:
        if tape_in(value := settled(self.visit(node.value))) is not None:
            return "(a value that depends on x)"
        value = {ord("r"): repr, ord("s"): str}.get(node.conversion, lambda same: same)(value)
        return format(value, self.visit(node.format_spec) if node.format_spec else "")

    def on_NamedExpr(self, node: ast.NamedExpr) -> Any:
        self.assign(node.target, value := self.visit(node.value))
        return value

    def on_Lambda(self, node: ast.Lambda) -> Any:
        return self.closure(node)

    def on_BinOp(self, node: ast.BinOp) -> Any:
        return operate(node.op, self.visit(node.left), self.visit(node.right))

    def on_UnaryOp(self, node: ast.UnaryOp) -> Any:
        value = self.visit(node.operand)
        if isinstance(node.op, ast.Not):
            return negation(condition(value))
        return getattr(operator, OPERATORS[type(node.op)])(value)

    def on_BoolOp(self, node: ast.BoolOp, at: int = 0) -> Any:
        value = self.visit(node.values[at])
        if at + 1 == len(node.values):
            return value
        sides: list[Any] = [partial(self.on_BoolOp, node, at + 1), lambda: value]
        return self.branch(condition(value), *(sides if type(node.op) is ast.And else sides[::-1]))

    def on_IfExp(self, node: ast.IfExp) -> Any:
        sides = (partial(self.visit, side) for side in (node.body, node.orelse))
        return self.branch(condition(self.visit(node.test)), *sides)

    def on_Compare(self, node: ast.Compare, at: int = 0, left: Any = MISSING) -> Any:
        left = self.visit(node.left) if left is MISSING else left
        operation, right = node.ops[at], self.visit(node.comparators[at])
        if isinstance(operation, ast.Is | ast.IsNot):
            result = (left is right) == isinstance(operation, ast.Is)
        elif isinstance(operation, ast.In | ast.NotIn):
            if isinstance(right, dict) or tape_in((left, right)) is None:
                result = left in right
            else:
                items = list(right) if isinstance(right, set | range) else right
                result = condition(np.any(as_array(items) == left))
            result = result if isinstance(operation, ast.In) else negation(result)
        else:
            result = operate(operation, left, right)
        if at + 1 == len(node.ops):
            return result
        rest = partial(self.on_Compare, node, at + 1, right)
        return self.branch(condition(result), rest, lambda: result)

    def on_Call(self, node: ast.Call) -> Any:
        function, args = self.visit(node.func), self.items(node.args)
        options: dict[str, Any] = {}
        for keyword in node.keywords:
            value = self.visit(keyword.value)
            options |= value if keyword.arg is None else {keyword.arg: value}
        if function is super and not args:
            return super(self.lookup("__class__"), self.lookup("$self"))
        if any(isinstance(arg, Guarded) for arg in args) and function not in (max, min):
            raise Untraceable("the number of a call's arguments depends on x")
        return self.calls.call(function, *args, **options)

    def on_ListComp(self, node: Any) -> list[Any]:
        outer, self.scope = self.scope, Scope(self.scope, self.scope.module)
        try:
            return self._comprehend(node, node.generators)
        finally:
            self.scope = outer

    def on_GeneratorExp(self, node: ast.GeneratorExp) -> Any:
        items = self.on_ListComp(node)
        return iter(items) if tape_in(items) is None else items

    def on_SetComp(self, node: ast.SetComp) -> Any:
        items = self.on_ListComp(node)
        return set(items) if tape_in(items) is None else self.calls.call(set, as_array(items))

    def on_DictComp(self, node: ast.DictComp) -> dict[Any, Any]:
        pairs = self.on_ListComp(node)
        if any(isinstance(pair, Guarded) for pair in pairs):
            raise Untraceable("the keys of a dict depend on x", "use an array and a mask")
        return dict(pairs)

    def _comprehend(self, node: Any, loops: list[ast.comprehension]) -> list[Any]:
        if not loops:
            is_pair = isinstance(node, ast.DictComp)
            return [
                (self.visit(node.key), self.visit(node.value)) if is_pair else self.visit(node.elt)
            ]
        made: list[Any] = []
        for item in self.visit(loops[0].iter):
            flag, item = (
                (condition(item.if_), item.value) if type(item) is Guarded else (True, item)
            )
            self.assign(loops[0].target, item)
            for test in loops[0].ifs:
                passes = self.branch(flag, partial(self._passes, test), lambda: False)
                flag = condition(passes)
            if flag is True:
                made += self._comprehend(node, loops[1:])
            elif flag is not False:
                inner = self.branch(
                    flag, partial(self._comprehend, node, loops[1:]), lambda: MISSING
                )
                made += [] if inner is MISSING else [guarded(value, flag) for value in inner]
        return made

    def _passes(self, test: ast.expr) -> Any:
        return condition(self.visit(test))
