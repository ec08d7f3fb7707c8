"""Runs the statements of a user's function. A jump sets flags, which a branch merges as numbers."""

import ast
import importlib
import inspect
import operator
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from types import FunctionType
from typing import Any

import numpy as np

from lbmc.tracing.arrays.values import Guarded, Symbolic, Traced, as_array, settled, tape_in, varies
from lbmc.tracing.graph.stops import Untraceable
from lbmc.tracing.graph.tape import Tape
from lbmc.tracing.python.builtin import condition
from lbmc.tracing.python.calls import Calls
from lbmc.tracing.python.expressions import OPERATORS, Expressions, operate, subscript
from lbmc.tracing.python.memory import CONTAINERS, MISSING, Memory, Raised, Scope, forced
from lbmc.tracing.python.source import Definition, definition_of

_JUMPS = _SKIPS, _LEAVES, _RETURNS = "$skips the rest", "$leaves the loop", "$returns"

_TERMS_A_STATEMENT = 100
"""What it counts as against the limit on a trace's size, so that loops end within minutes."""


class Interpreter:
    def __init__(self, tape: Tape) -> None:
        self.memory = Memory(tape)
        self.calls = Calls(self.memory, self._interpret)
        self._definitions: dict[FunctionType, Definition | None] = {}

    def run(self, function: Callable[..., Any], *args: Any) -> Any:
        """Leaves every attribute, list and dict as it was."""
        with self.memory.undone():
            return as_array(self.memory.current_throughout(self.calls.call(function, *args))).copy()

    def _interpret(self, function: FunctionType, args: Any, options: Any) -> Any:
        if function not in self._definitions:
            self._definitions[function] = definition_of(function)
        if (definition := self._definitions[function]) is None:
            return MISSING
        code, cells = function.__code__, Scope(None, function.__globals__)
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            cells[name] = cell.cell_contents
        owner = ["", *code.co_qualname.split(".")][-2]
        frame = Frame(self, cells, code.co_filename, owner)
        return frame.enter(
            definition, inspect.signature(function, follow_wrapped=False), args, options
        )


class Closure:
    """A function that the traced code defines."""

    def __init__(
        self, frame: "Frame", definition: Definition, signature: inspect.Signature
    ) -> None:
        self._call = partial(
            Frame(frame.run, frame.scope, frame.file, frame.owner).fork, definition
        )
        self._signature = signature

    def __call__(self, *args: Any, **options: Any) -> Any:
        return self._call(self._signature, args, options)


class Frame(Expressions):
    def __init__(self, run: Interpreter, scope: Scope, file: str, owner: str) -> None:
        super().__init__(run.memory, run.calls, scope, file, owner)
        self.run = run

    def fork(self, *call: Any) -> Any:
        return Frame(self.run, self.scope, self.file, self.owner).enter(*call)

    def enter(
        self, definition: Definition, signature: inspect.Signature, args: Any, options: Any
    ) -> Any:
        bound = signature.bind(*args, **options)
        bound.apply_defaults()
        self.scope = Scope(self.scope, self.scope.module)
        self.scope.update(bound.arguments | dict.fromkeys(_JUMPS, False))
        self.scope.update({"$self": args[0] if args else None, "$result": MISSING})
        if isinstance(definition, ast.Lambda):
            return self.visit(definition.body)
        self.block(definition.body)
        return None if (result := forced(self.scope["$result"])) is MISSING else result

    def closure(self, definition: Definition) -> Closure:
        given, kinds = definition.args, inspect.Parameter
        ordered = [*given.posonlyargs, *given.args]
        defaults = [None] * (len(ordered) - len(given.defaults)) + given.defaults
        parameters = [
            *((a, kinds.POSITIONAL_OR_KEYWORD, d) for a, d in zip(ordered, defaults, strict=True)),
            (given.vararg, kinds.VAR_POSITIONAL, None),
            *(
                (a, kinds.KEYWORD_ONLY, d)
                for a, d in zip(given.kwonlyargs, given.kw_defaults, strict=True)
            ),
            (given.kwarg, kinds.VAR_KEYWORD, None),
        ]
        signature = inspect.Signature(
            [
                kinds(
                    name.arg, kind, default=kinds.empty if default is None else self.visit(default)
                )
                for name, kind, default in parameters
                if name is not None
            ]
        )
        return Closure(self, definition, signature)

    # Assignment

    def bind(self, name: str, value: Any) -> None:
        home = self.scope.homes.get(name, self.scope)
        if home is not self.scope or self.memory.is_guessing:
            self.memory.touch(home)
        self.memory.is_tainted |= home is self.scope.module
        home[name] = value

    def assign(self, target: ast.expr, value: Any) -> None:
        if isinstance(target, ast.Name):
            self.bind(target.id, value)
        elif isinstance(target, ast.Attribute):
            self._set_attribute(self.visit(target.value), self.mangled(target.attr), value)
        elif isinstance(target, ast.Subscript):
            self._set_item(self.visit(target.value), self.visit(target.slice), value)
        else:
            assert isinstance(target, ast.Tuple | ast.List)
            values, parts = list(value), list(target.elts)
            if any(isinstance(item, Guarded) for item in values):
                raise Untraceable("a selection by x is unpacked", "use np.argmax, or a mask")
            for at, part in enumerate(parts):
                if isinstance(part, ast.Starred):
                    rest = slice(at, at + len(values) - len(parts) + 1)
                    values[rest], parts[at] = [values[rest]], part.value
            for part, item in zip(parts, values, strict=True):
                self.assign(part, item)

    def _set_attribute(self, owner: Any, name: str, value: Any) -> None:
        is_plain = tape_in(value) is None and not self.memory.is_guessing
        if isinstance(getattr(owner, "__dict__", None), dict) and not isinstance(owner, Traced):
            self.memory.touch(vars(owner))
        elif not is_plain or isinstance(owner, Traced):
            raise Untraceable(f"setting .{name} here is not traced", "use a local variable")
        self.memory.is_tainted |= not is_plain
        setattr(owner, name, value)

    def _set_item(self, owner: Any, key: Any, value: Any) -> None:
        if isinstance(owner, Traced | np.ndarray):
            self.memory.write(owner, key, value)
            return
        if varies(key := settled(key)):
            raise Untraceable("the place written to in a list or dict depends on x", "use an array")
        if isinstance(owner, CONTAINERS):
            self.memory.touch(owner)
            self.memory.is_tainted |= tape_in(value) is not None
        elif self.memory.is_guessing or tape_in(value) is not None:
            raise Untraceable(
                f"writing into a {type(owner).__name__} is not traced", "use an array"
            )
        owner[key] = value

    def on_Assign(self, node: ast.Assign) -> None:
        value = self.visit(node.value)
        for target in node.targets:
            self.assign(target, value)

    def on_AnnAssign(self, node: ast.AnnAssign) -> None:
        if node.value is not None:
            self.assign(node.target, self.visit(node.value))

    def on_AugAssign(self, node: ast.AugAssign) -> None:
        if not isinstance(target := node.target, ast.Subscript):
            self.assign(target, self._updated(node.op, self.visit(target), self.visit(node.value)))
            return
        owner, key = self.visit(target.value), settled(self.visit(target.slice))
        value = self.visit(node.value)
        if not isinstance(owner, Traced | np.ndarray):
            self._set_item(owner, key, self._updated(node.op, subscript(owner, key), value))
        elif isinstance(node.op, ast.Add) and _is_one_place(key):
            self.memory.write(owner, key, value, adds=True)  # the same, with no products
        else:
            self.memory.write(owner, key, operate(node.op, subscript(owner, key), value))

    def _updated(self, operation: ast.operator, old: Any, value: Any) -> Any:
        if isinstance(old, Traced | np.ndarray) and old.ndim:
            self.memory.write(old, ..., operate(operation, old, value))
            return old
        if isinstance(old, CONTAINERS):
            self.memory.is_tainted |= tape_in(value) is not None
            update = getattr(operator, f"__i{OPERATORS[type(operation)]}__")
            return update(self.memory.touch(old), value)
        return operate(operation, old, value)

    # The flow of control

    def block(self, statements: list[ast.stmt]) -> None:
        for at, statement in enumerate(statements):
            if at and self.scope[_SKIPS] is not False:
                self._unless(_SKIPS, partial(self.block, statements[at:]))
                return
            self.memory.tape.charge(_TERMS_A_STATEMENT)
            self.visit(statement)

    def _unless(self, jump: str, go_on: Callable[[], None]) -> None:
        def afresh() -> None:
            self._jump(_JUMPS, False)
            self.bind("$result", MISSING)
            go_on()

        self.branch(condition(self.lookup(jump)), lambda: None, afresh)

    def _jump(self, flags: tuple[str, ...], value: Any = True) -> None:
        for flag in flags:
            self.bind(flag, value)

    def on_Return(self, node: ast.Return) -> None:
        self.bind("$result", node.value and self.visit(node.value))
        self._jump(_JUMPS)

    def on_Break(self, node: ast.Break) -> None:
        self._jump(_JUMPS[:2])

    def on_Continue(self, node: ast.Continue) -> None:
        self._jump(_JUMPS[:1])

    def on_If(self, node: ast.If) -> None:
        sides = (partial(self.block, side) for side in (node.body, node.orelse))
        self.branch(condition(self.visit(node.test)), *sides)

    def on_For(self, node: ast.For) -> None:
        def once(item: Any) -> None:
            if isinstance(item, Guarded):
                self.branch(condition(item.if_), partial(once, item.value), lambda: None)
            else:
                self.assign(node.target, item)
                self.block(node.body)

        for item in self.visit(node.iter):
            self._unless(_LEAVES, partial(once, item))
            if self.scope[_LEAVES] is True:
                break
        self._end_loop(node)

    def on_While(self, node: ast.While) -> None:
        while (flag := condition(self.visit(node.test))) is not False:
            if flag is not True or isinstance(leaves := condition(self.lookup(_LEAVES)), Symbolic):
                raise Untraceable(
                    "how long this loop runs depends on x", "use a `for` loop of a fixed length"
                )
            self._unless(_LEAVES, partial(self.block, node.body))
            if leaves or self.scope[_LEAVES] is True:
                break
        self._end_loop(node)

    def _end_loop(self, node: ast.For | ast.While) -> None:
        has_left = self.scope[_LEAVES]
        self._jump(_JUMPS[:2], self.scope[_RETURNS])
        if node.orelse:
            self.bind("$has left", has_left)
            self._unless("$has left", partial(self.block, node.orelse))

    def on_Raise(self, node: ast.Raise) -> None:
        raise Raised("it raises an error")

    def on_With(self, node: ast.With) -> None:
        with ExitStack() as stack:
            for item in node.items:
                manager = self.visit(item.context_expr)
                if type(manager).__name__ not in ("errstate", "catch_warnings", "NoneType", "lock"):
                    raise Untraceable(f"a block with {type(manager).__name__} is not traced")
                if item.optional_vars is not None:
                    self.assign(item.optional_vars, stack.enter_context(manager))
            self.block(node.body)

    def on_Try(self, node: ast.Try) -> None:
        """Whether traced work raises may depend on x, so only plain work can be tried."""
        size, rest = self.memory.tape.size, node.orelse
        try:
            self.block(node.body)
        except Untraceable as stop:
            if isinstance(stop, Raised) and node.handlers:
                raise Untraceable("an error is raised and caught", "use `if`") from None
            raise
        except Exception as error:
            fits = (h for h in node.handlers if not h.type or isinstance(error, self.visit(h.type)))
            if (handler := next(fits, None)) is None:
                raise
            self.bind(handler.name or "$error", error)
            rest = handler.body
        if (node.handlers and self.memory.tape.size > size) or node.finalbody:
            raise Untraceable("`try` around work that depends on x is not traced", "use `if`")
        self._unless(_SKIPS, partial(self.block, rest))

    # The rest

    def on_Expr(self, node: ast.Expr) -> None:
        self.visit(node.value)

    def on_Pass(self, node: ast.stmt) -> None:
        """Also an `assert`, which holds wherever the oracle gives a value."""

    on_Assert = on_Pass

    def on_Delete(self, node: ast.Delete) -> None:
        if not all(isinstance(target, ast.Name) for target in node.targets):
            raise Untraceable("`del` of an item or attribute is not traced")

    def on_FunctionDef(self, node: ast.FunctionDef) -> None:
        function = self.closure(node)
        for decorator in reversed(node.decorator_list):
            function = self.visit(decorator)(function)
        self.bind(node.name, function)

    def on_Global(self, node: ast.Global) -> None:
        self.scope.homes.update(dict.fromkeys(node.names, self.scope.module))

    def on_Nonlocal(self, node: ast.Nonlocal) -> None:
        for name in node.names:
            home = self.scope.parent
            while home is not None and name not in home:
                home = home.parent
            self.scope.homes[name] = self.scope if home is None else home

    def on_Import(self, node: ast.Import) -> None:
        for alias in node.names:
            importlib.import_module(alias.name)
            name = alias.name if alias.asname else alias.name.partition(".")[0]
            self.bind(alias.asname or name, importlib.import_module(name))

    def on_ImportFrom(self, node: ast.ImportFrom) -> None:
        names = [alias.name for alias in node.names]
        module = __import__(node.module or "", self.scope.module, None, names, node.level)
        for alias in node.names:
            self.bind(alias.asname or alias.name, getattr(module, alias.name))


def _is_one_place(key: Any) -> bool:
    """Whether the key depends on x, and cannot name an entry twice."""
    parts = key if isinstance(key, tuple) else (key,)
    is_single = all(isinstance(part, slice) or np.ndim(part) == 0 for part in parts)
    return is_single and any(isinstance(part, Symbolic) for part in parts)
