"""Formulas that users type. They are parsed, and worked out from a short list of functions, never run as Python.

Python's parser reads a *masked* copy of the text, in which every name and string is a row of x's. So any word can be a
name, even one that Python reserves. The words are then put back into the syntax tree.
"""

import ast
import operator
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from lifetest.errors import DataError, choose, shown

MAX_LENGTH = 2000
MAX_DEPTH = 100
_TOO_DEEP = f"it is nested more than {MAX_DEPTH} deep"

_TOKEN = re.compile(
    r"""
    (?P<number> (?: [0-9]+\.?[0-9]* | \.[0-9]+ ) (?: [eE][-+]?[0-9]+ )? ) (?!\w)
    | (?P<name> [^\W\d]\w* | `[^`]+` )
    | (?P<string> "[^"]*" | '[^']*' )
    | (?P<sign> [-+*/^(),:=\[\]{}] )
    | (?P<space> \s )
    """,
    re.VERBOSE,
)
_SIGNS = {"^": "**", "\u2212": "-"}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: lambda x: x,
}

Functions = Mapping[str, Callable[..., Any]]


class Expression:
    """The syntax `tree` of some text, which messages call `what`.

    `^` is a power, as `**` is. Any word can be a name, and so can any text between backticks. `signs` are further
    replacements, such as an operator of Python's to stand for `:`.
    """

    def __init__(self, what: str, text: object, signs: Mapping[str, str] | None = None) -> None:
        if not isinstance(text, str) or not text.strip():
            raise DataError(f"The {what} must be text, not {shown(text)}.")
        self.what = what
        self.text = text.strip()
        if len(self.text) > MAX_LENGTH:
            raise DataError(f"The {what} has {len(self.text):,} characters. The limit is {MAX_LENGTH:,}.")
        masked, self._places = self._masked({**_SIGNS, **(signs or {})})
        self.tree = self._parsed(masked)
        for node in self._nodes():
            self._unmask(node)

    def source(self, node: Any) -> str:
        """Return a node as it was typed."""
        start = self._places[node.col_offset]
        end = self._places[node.end_col_offset]
        return self.text[start:end]

    def refusal(self, node: Any, reason: str) -> DataError:
        """Return the error for a part of the text."""
        return self._error(self._places[node.col_offset], reason)

    def _error(self, place: int, reason: str) -> DataError:
        excerpt = self.text[place : place + 12]
        where = f"at character {place + 1} ({shown(excerpt)})" if excerpt else "at its end"
        return DataError(f"Cannot read the {self.what} {shown(self.text)} {where}: {reason}.")

    # Parsing.

    def _masked(self, signs: Mapping[str, str]) -> tuple[str, list[int]]:
        """Return the masked text, and the place in the typed text of each of its characters and of its end."""
        masked = ""
        places: list[int] = []
        start = 0
        while start < len(self.text):
            kind, word = self._token_at(start, signs)
            mask = _mask(kind, word, signs)
            masked += mask
            places += [start + min(offset, len(word) - 1) for offset in range(len(mask))]
            start += len(word)
        return masked, [*places, start]

    def _token_at(self, place: int, signs: Mapping[str, str]) -> tuple[str, str]:
        """Return the kind and the text of the token that starts at a place."""
        token = _TOKEN.match(self.text, place)
        if token:
            return str(token.lastgroup), token[0]
        character = self.text[place]
        if character in signs:
            return "sign", character
        if character in "0123456789":
            raise self._error(place, "a product needs a *")
        raise self._error(place, f"{shown(character)} cannot come here")

    def _parsed(self, masked: str) -> ast.expr:
        try:
            return ast.parse(masked, mode="eval").body
        except SyntaxError as error:
            place = min(error.offset - 1, len(masked)) if error.offset else len(masked)
            raise self._error(self._places[place], _reason_for(error)) from None
        except (RecursionError, MemoryError):
            raise self._error(0, _TOO_DEEP) from None

    def _nodes(self) -> list[ast.AST]:
        """Return every node of the tree, or refuse a tree that is too deep."""
        nodes: list[ast.AST] = []
        level: list[ast.AST] = [self.tree]
        for _ in range(MAX_DEPTH):
            nodes += level
            level = [child for node in level for child in ast.iter_child_nodes(node)]
            if not level:
                return nodes
        raise self._error(0, _TOO_DEEP)

    def _unmask(self, node: ast.AST) -> None:
        """Give a name, a keyword or a string the text that was typed."""
        if isinstance(node, ast.Name):
            node.id = self.source(node).strip("`")
        elif isinstance(node, ast.keyword) and node.arg:
            start = self._places[node.col_offset]
            node.arg = self.text[start : start + len(node.arg)].strip("`")
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            node.value = self.source(node)[1:-1]

    # Arithmetic.

    def value(self, node: ast.expr, name: Callable[[str], Any], functions: Functions) -> Any:
        """Work out a node from the value of each `name`, by arithmetic and the `functions`, which are plain Python."""

        def value_of(node: ast.expr) -> Any:
            match node:
                case ast.Constant(value=int() | float()) if np.isfinite(float(self.source(node))):
                    return np.float64(self.source(node))
                case ast.Name():
                    return name(node.id)
                case ast.UnaryOp() if type(node.op) in _OPERATORS:
                    return _OPERATORS[type(node.op)](value_of(node.operand))
                case ast.BinOp() if type(node.op) in _OPERATORS:
                    return _OPERATORS[type(node.op)](value_of(node.left), value_of(node.right))
                case ast.Call(func=ast.Name(id=called), keywords=[]):
                    function = self._function(node, called, functions)
                    return function(*map(value_of, node.args))
            raise self.refusal(node, f"it may hold only names, finite numbers, + - * / ^ and {', '.join(functions)}")

        with np.errstate(all="ignore"):
            return value_of(node)

    def _function(self, call: ast.Call, called: str, functions: Functions) -> Callable[..., Any]:
        """Return the function of a call, if it is known and is given the right number of arguments."""
        function = functions[choose(f"function in the {self.what}:", called, functions)]
        wanted = function.__code__.co_argcount
        if len(call.args) != wanted:
            raise self.refusal(call, f"{called} takes {wanted} {'argument' if wanted == 1 else 'arguments'}")
        return function


def _mask(kind: str, word: str, signs: Mapping[str, str]) -> str:
    """Return what Python's parser is shown in the place of a token."""
    if kind == "name":
        return "x" * len(word)
    if kind == "string":
        return '"' + "x" * (len(word) - 2) + '"'
    if kind == "space":
        return " "
    return signs.get(word, word)


def _reason_for(error: SyntaxError) -> str:
    if "nested" in error.msg:
        return _TOO_DEEP
    if "closed" in error.msg or "match" in error.msg:
        return "a bracket is not matched"
    return "it is not well formed"
