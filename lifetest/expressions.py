"""Formulas that users type. They are parsed, and worked out from a short list of functions, never run as Python."""

import ast
import operator
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from lifetest.errors import DataError, choose, shown

MAX_LENGTH, MAX_DEPTH = 2000, 100
_TOO_DEEP = f"it is nested more than {MAX_DEPTH} deep"

_TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)(?!\w)"""
    r"""|(?P<name>[^\W\d]\w*|`[^`]+`)|(?P<string>"[^"]*"|'[^']*')|(?P<sign>[-+*/^(),:=\[\]{}])|(?P<space>\s)"""
)
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: lambda x: x,
}


class Expression:
    """The syntax `tree` of some text, which messages call `what`.

    `^` is a power, as `**` is. Any word can be a name, and so can any text between backticks. `signs` are further
    replacements, such as an operator of Python's to stand for `:`.
    """

    def __init__(self, what: str, text: object, signs: Mapping[str, str] | None = None) -> None:
        if not isinstance(text, str) or not text.strip():
            raise DataError(f"The {what} must be text, not {shown(text)}.")
        self.what, self.text = what, text.strip()
        if len(self.text) > MAX_LENGTH:
            raise DataError(f"The {what} has {len(self.text):,} characters. The limit is {MAX_LENGTH:,}.")
        masked, self._places = self._masked({"^": "**", "\u2212": "-", **(signs or {})})
        try:
            self.tree = ast.parse(masked, mode="eval").body
        except SyntaxError as error:
            place = min(error.offset - 1, len(masked)) if error.offset else len(masked)
            reason = "a bracket is not matched" if re.search("closed|match", error.msg) else "it is not well formed"
            raise self._error(self._places[place], _TOO_DEEP if "nested" in error.msg else reason) from None
        except (RecursionError, MemoryError):
            raise self._error(0, _TOO_DEEP) from None
        self._restore()

    def _masked(self, signs: Mapping[str, str]) -> tuple[str, list[int]]:
        """The text with its words blanked out, and where each character of that came from."""
        masked, places, i = "", list[int](), 0
        while i < len(self.text):
            if (token := _TOKEN.match(self.text, i)) is None and self.text[i] not in signs:
                is_digit = self.text[i] in "0123456789"
                raise self._error(i, "a product needs a *" if is_digit else f"{shown(self.text[i])} cannot come here")
            word, kind = (token[0], token.lastgroup) if token else (self.text[i], "sign")
            blanks = {"name": "x" * len(word), "string": '"' + "x" * (len(word) - 2) + '"', "space": " "}
            piece = blanks.get(kind or "", signs.get(word, word))
            masked += piece
            places += [i + min(j, len(word) - 1) for j in range(len(piece))]
            i += len(word)
        return masked, [*places, i]

    def _restore(self) -> None:
        """Put the words back into the tree."""
        level: list[ast.AST] = [self.tree]
        for _ in range(MAX_DEPTH):
            for node in level:
                if isinstance(node, ast.Name):
                    node.id = self.source(node).strip("`")
                elif isinstance(node, ast.keyword) and node.arg:
                    start = self._places[node.col_offset]
                    node.arg = self.text[start : start + len(node.arg)].strip("`")
                elif isinstance(node, ast.Constant) and isinstance(node.value, str):
                    node.value = self.source(node)[1:-1]
            if not (level := [child for node in level for child in ast.iter_child_nodes(node)]):
                return
        raise self._error(0, _TOO_DEEP)

    def source(self, node: Any) -> str:
        """A node as it was typed."""
        return self.text[self._places[node.col_offset] : self._places[node.end_col_offset]]

    def _error(self, place: int, reason: str) -> DataError:
        where = f"at character {place + 1} ({shown(self.text[place : place + 12])})"
        return DataError(
            f"Cannot read the {self.what} {shown(self.text)} {where if place < len(self.text) else 'at its end'}: "
            f"{reason}."
        )

    def refusal(self, node: Any, reason: str) -> DataError:
        """The error for a part of the text."""
        return self._error(self._places[node.col_offset], reason)

    def value(self, node: ast.expr, name: Callable[[str], Any], functions: Mapping[str, Callable[..., Any]]) -> Any:
        """Work out a node from the value of each `name`, by arithmetic and the `functions`, which are plain Python."""

        def of(node: ast.expr) -> Any:
            match node:
                case ast.Constant(value=int() | float()) if np.isfinite(number := np.float64(self.source(node))):
                    return number
                case ast.Name():
                    return name(node.id)
                case ast.UnaryOp() if type(node.op) in _OPERATORS:
                    return _OPERATORS[type(node.op)](of(node.operand))
                case ast.BinOp() if type(node.op) in _OPERATORS:
                    return _OPERATORS[type(node.op)](of(node.left), of(node.right))
                case ast.Call(func=ast.Name(id=called), keywords=[]):
                    function = functions[choose(f"function in the {self.what}:", called, functions)]
                    if len(node.args) != (wanted := function.__code__.co_argcount):
                        raise self.refusal(node, f"{called} takes {wanted} argument{'s' * (wanted != 1)}")
                    return function(*map(of, node.args))
            raise self.refusal(node, f"it may hold only names, finite numbers, + - * / ^ and {', '.join(functions)}")

        with np.errstate(all="ignore"):
            return of(node)
