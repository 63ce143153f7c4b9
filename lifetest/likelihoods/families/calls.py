"""The text of a family's call, such as 'Regression("weibull", "log(kv)")'. It is parsed, never run."""

import ast
import re
from collections.abc import Mapping
from typing import Any

from lifetest.errors import DataError, choose
from lifetest.expressions import Expression
from lifetest.likelihoods.families.family import Family
from lifetest.likelihoods.families.registry import KINDS


def from_call(text: str) -> Any:
    """Return the family, or the name in quotes, that some text stands for. A bare word is taken for text."""
    for kind in KINDS:
        text = text.replace(f"lt.{kind}(", f"{kind}(")
    expression = Expression("family", text)
    try:
        return _value(expression, expression.tree)
    except TypeError:  # a list in the place of a cause's label
        raise DataError(f"Cannot read the family {text!r}: the label of a cause is text.") from None


def _value(expression: Expression, node: ast.expr | None) -> Any:
    """Return the literal or the family that one node stands for."""
    match node:
        case ast.Constant(value=str() | int() | float() as literal):
            return literal
        case ast.Name():
            return node.id
        case ast.UnaryOp(op=ast.USub(), operand=ast.Constant(value=int() | float() as size)):
            return -size
        case ast.BinOp(op=ast.Add(), right=ast.Constant(value=str(end))):
            start = _value(expression, node.left)
            if isinstance(start, str):
                return start + end
        case ast.List() | ast.Tuple():
            return tuple(_value(expression, item) for item in node.elts)
        case ast.Dict() if None not in node.keys:
            pairs = zip(node.keys, node.values, strict=True)
            return {_value(expression, key): _value(expression, item) for key, item in pairs}
        case ast.Call(func=ast.Name(id=kind)) if all(keyword.arg for keyword in node.keywords):
            return _family(expression, node, kind)
    raise expression.refusal(node, f"it may hold only {', '.join(KINDS)}, names, numbers and text in quotes")


def _family(expression: Expression, call: ast.Call, kind: str) -> Family:
    make = KINDS[choose("kind of family", kind, KINDS)]
    arguments = [_value(expression, argument) for argument in call.args]
    keywords = {str(keyword.arg): _value(expression, keyword.value) for keyword in call.keywords}
    try:
        return make(*arguments, **keywords)
    except TypeError:
        raise expression.refusal(call, f"these are not the arguments of {kind}") from None


def write_call(kind: str, arguments: tuple[Any, ...], keywords: Mapping[str, Any], *, quoted: bool) -> str:
    """Write a call. If it is `quoted`, `from_call` can read it. Otherwise it is a name to show."""
    pieces = [_written(argument, quoted) for argument in arguments]
    for key, value in keywords.items():
        name = key if key.isidentifier() else f"`{key}`"
        pieces.append(f"{name}={_written(value, quoted)}")
    return f"{kind}({', '.join(pieces)})"


def _written(value: Any, quoted: bool) -> str:
    if isinstance(value, Mapping):
        items = [f"{_written(key, quoted)}: {_written(item, quoted)}" for key, item in value.items()]
        return "{" + ", ".join(items) + "}"
    if isinstance(value, tuple):
        return "[" + ", ".join(_written(item, quoted) for item in value) + "]"
    if isinstance(value, Family):
        return str(value.text) if quoted else value.name
    if isinstance(value, str):
        return _in_quotes(value) if quoted else value
    return repr(value).removesuffix(".0")


def _in_quotes(text: str) -> str:
    """Write text in quotes. A call has no escapes, so text with both kinds of quote mark is a sum of pieces."""
    if '"' not in text:
        return f'"{text}"'
    if "'" not in text:
        return f"'{text}'"
    return " + ".join(_in_quotes(piece) for piece in re.split(r'("[^\']*)', text) if piece)
