"""Arithmetic on bands. The text is split into known tokens and interpreted here. It is never executed."""

import ast
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from fastapi import HTTPException

from catalog.web.limits import MAX_EXPRESSION_CHARACTERS

_TOKEN = re.compile(
    r"(?P<band>\d+(?:\.\d+)?nm\b|[A-Za-z_]\w*)"
    r"|(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)"
    r"|(?P<sign>\*\*|[-+*/()])"
    r"|(?P<other>\S)",
    re.ASCII,
)
_OPERATIONS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_STRUCTURE = (ast.BinOp, ast.UnaryOp, ast.Name, ast.Load)
_GRAMMAR = "An expression has only bands, numbers, brackets and + - * / **. In a URL, write + as %2B."


@dataclass(frozen=True)
class Expression:
    parts: tuple[str, ...]
    """One formula, or three for red, green and blue."""
    bands: tuple[str, ...]
    _trees: tuple[ast.expr, ...]
    _numbers: tuple[float, ...]

    def evaluate(self, values: Sequence[np.ndarray] | np.ndarray) -> np.ndarray:
        """`values` has an array for each of `bands`. The result has one a part, NaN where undefined."""
        operands = {f"band{place}": array for place, array in enumerate(values)}
        with np.errstate(all="ignore"):
            operands |= {
                f"number{place}": np.array(number, np.float32) for place, number in enumerate(self._numbers)
            }
            result = np.stack(
                [np.broadcast_to(_value(tree, operands), values[0].shape) for tree in self._trees]
            )
        # A missing value to the power of 0 is 1, so the gaps are carried over apart.
        return np.where(np.isfinite(result) & ~np.isnan(values).any(axis=0), result, np.float32("nan"))


@lru_cache(maxsize=256)
def parse_expression(text: str) -> Expression:
    if len(text) > MAX_EXPRESSION_CHARACTERS:
        raise HTTPException(400, f"An expression may have {MAX_EXPRESSION_CHARACTERS} characters at most.")
    parts = tuple(part.strip() for part in text.split(";"))
    if len(parts) not in (1, 3):
        raise HTTPException(400, "Give one expression, or three with ; between them for red, green and blue.")
    bands: dict[str, int] = {}
    numbers: list[float] = []

    def placeholder(token: re.Match[str]) -> str:
        if token.lastgroup == "band":
            return f"band{bands.setdefault(token[0], len(bands))}"
        if token.lastgroup == "number":
            numbers.append(float(token[0]))
            return f"number{len(numbers) - 1}"
        if token.lastgroup == "other":
            raise HTTPException(400, f"The expression holds {token[0]!r}. {_GRAMMAR}")
        return token[0]

    trees = tuple(_tree(" ".join(map(placeholder, _TOKEN.finditer(part))), part) for part in parts)
    if not bands:
        raise HTTPException(400, "The expression names no band.")
    return Expression(parts, tuple(bands), trees, tuple(numbers))


def _tree(source: str, part: str) -> ast.expr:
    try:
        tree = ast.parse(source, mode="eval").body
        if all(isinstance(node, (*_STRUCTURE, *_OPERATIONS)) for node in ast.walk(tree)):
            return tree
    except SyntaxError:
        pass
    raise HTTPException(400, f"The expression {part!r} is not arithmetic. {_GRAMMAR}")


def _value(node: Any, operands: dict[str, np.ndarray]) -> np.ndarray:
    if isinstance(node, ast.Name):
        return operands[node.id]
    children = (node.left, node.right) if isinstance(node, ast.BinOp) else (node.operand,)
    return _OPERATIONS[type(node.op)](*(_value(child, operands) for child in children))
