"""A family from the text of its call, such as 'Regression("weibull", "log(kv)")'. It is parsed, never run."""

import ast
from typing import Any

from lifetest.errors import DataError, choose
from lifetest.expressions import Expression
from lifetest.likelihoods.families import built
from lifetest.likelihoods.families.family import Family

KINDS: dict[str, Any] = {"Family": Family} | {name: getattr(built, name) for name in built.__all__}


def from_call(text: str) -> Any:
    """The family, or the name in quotes, that some text stands for. A bare word is taken for text."""
    for kind in KINDS:
        text = text.replace(f"lt.{kind}(", f"{kind}(")
    expression = Expression("family", text)

    def value(node: ast.expr | None) -> Any:
        match node:
            case ast.Constant(value=str() | int() | float() as literal):
                return literal
            case ast.Name():
                return node.id
            case ast.UnaryOp(op=ast.USub(), operand=ast.Constant(value=int() | float() as size)):
                return -size
            case ast.BinOp(op=ast.Add(), right=ast.Constant(value=str(end))) if isinstance(
                start := value(node.left), str
            ):
                return start + end
            case ast.List() | ast.Tuple():
                return tuple(map(value, node.elts))
            case ast.Dict() if None not in node.keys:
                return dict(zip(map(value, node.keys), map(value, node.values), strict=True))
            case ast.Call(func=ast.Name(id=kind)) if all(keyword.arg for keyword in node.keywords):
                make = KINDS[choose("kind of family", kind, KINDS)]
                arguments, keywords = list(map(value, node.args)), {str(k.arg): value(k.value) for k in node.keywords}
                try:
                    return make(*arguments, **keywords)
                except TypeError:
                    raise expression.refusal(node, f"these are not the arguments of {kind}") from None
        raise expression.refusal(node, f"it may hold only {', '.join(KINDS)}, names, numbers and text in quotes")

    try:
        return value(expression.tree)
    except TypeError:  # a list in the place of a cause's label
        raise DataError(f"Cannot read the family {text!r}: the label of a cause is text.") from None
