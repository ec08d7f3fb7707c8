"""Finds a function's syntax tree."""

import ast
import linecache
from functools import lru_cache
from types import CodeType, FunctionType

Definition = ast.FunctionDef | ast.Lambda

_GENERATOR_OR_COROUTINE = 0x20 | 0x80 | 0x200


def definition_of(function: FunctionType) -> Definition | None:
    """None if there is no source, or if the file no longer says what the function does."""
    code = function.__code__
    if code.co_flags & _GENERATOR_OR_COROUTINE:
        return None
    linecache.checkcache(code.co_filename)
    text = "".join(linecache.getlines(code.co_filename, function.__globals__))
    return _find(text, code) if text else None


@lru_cache(maxsize=256)
def _find(text: str, code: CodeType) -> Definition | None:
    if (parsed := _parsed(text)) is None or _essence(code) not in parsed[1]:
        return None
    spans = [p for p in code.co_positions() if p[2] is not None and p[2:] != (0, 0)]
    found: list[Definition] = []
    for node in ast.walk(parsed[0]):
        if isinstance(node, ast.FunctionDef) and node.name == code.co_name:
            if min([node.lineno, *(d.lineno for d in node.decorator_list)]) == code.co_firstlineno:
                return node
        elif isinstance(node, ast.Lambda) and node.lineno == code.co_firstlineno:
            body = node.body
            place = body.lineno, body.end_lineno, body.col_offset, body.end_col_offset
            found += [node] if code.co_name == "<lambda>" and place in spans else []
    return found[0] if len(found) == 1 else None


@lru_cache(maxsize=16)
def _parsed(text: str) -> tuple[ast.Module, set[object]] | None:
    try:
        tree = ast.parse(text)
        codes = [compile(tree, "", "exec", dont_inherit=True)]
    except (SyntaxError, ValueError):
        return None
    for code in codes:
        codes += [inner for inner in code.co_consts if isinstance(inner, CodeType)]
    return tree, set(map(_essence, codes))


def _essence(code: CodeType) -> object:
    """Its names and numbers. The instructions differ between a module and a notebook's cell."""
    numbers = tuple(
        _essence(value) if isinstance(value, CodeType) else value
        for value in code.co_consts
        if isinstance(value, int | float | CodeType)
    )
    return code.co_name, code.co_firstlineno, code.co_names, code.co_varnames, numbers
