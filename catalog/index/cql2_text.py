"""CQL2 text to CQL2 JSON.

The parser is native code that cannot be interrupted. It recurses on operators, and on a syntax error it
reads each level of brackets twice. So the text is measured before the parser sees it.
"""

import re
from typing import Any

import cql2
import orjson

from catalog.index.query import InvalidSearch
from catalog.index.sql.filters import MAX_DEPTH, MAX_OPERATORS
from catalog.index.sql.terms import check_text

_MAX_CHARACTERS_READ = 2_000_000
_QUOTED = re.compile(r"'[^']*'" r'|"[^"]*"')
_OPERATOR = re.compile(r"\b(?:and|or|not|is|like|in|between|div)\b|[=<>*/%^]")
# The parser knows no empty array, so it is given one with a member that no filter can hold.
_EMPTY_ARRAY = re.compile(rf"({_QUOTED.pattern})|(?<=[(,])\s*\(\s*\)")
_NOTHING = "\0"
# The brackets of a geometry literal are read once.
_PIECE = re.compile(r"(?:multi)?(?:point|linestring|polygon)[\sz]*\([-+\d\s.,e()]*|\w+|.", re.DOTALL)


def read_filter(text: str) -> Any:
    """A filter as someone typed it, in either encoding, as CQL2 JSON."""
    if not text.lstrip().startswith("{"):
        return parse_text(text)
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError as error:
        raise InvalidSearch(f"The filter is not valid CQL2 JSON: {error}.") from error


def parse_text(text: str) -> Any:
    check_text(text)
    _check_size(_QUOTED.sub(lambda quoted: "_" * len(quoted[0]), text).lower())
    text = _EMPTY_ARRAY.sub(lambda found: found[1] or f"('{_NOTHING}', '{_NOTHING}')", text)
    try:
        expression = cql2.parse_text(text).to_json()
    except Exception as error:  # cql2's errors share no base class.
        raise InvalidSearch(f"The filter is not valid CQL2 text: {str(error)[-500:].strip()}") from error
    if expression is None:
        raise InvalidSearch("A filter must be a condition, not null.")
    return _emptied(expression) if _NOTHING in text else expression


def _emptied(node: Any) -> Any:
    if isinstance(node, dict):
        return {key: _emptied(value) for key, value in node.items()}
    return [_emptied(each) for each in node if each != _NOTHING] if isinstance(node, list) else node


def _check_size(text: str) -> None:
    too_large = InvalidSearch(f"A filter may nest {MAX_DEPTH} deep and hold {MAX_OPERATORS} operators.")
    pieces = _PIECE.findall(text)
    signs = pieces.count("-") + pieces.count("+")
    if len(_OPERATOR.findall(text)) + signs > 2 * MAX_OPERATORS:  # "IS NOT NULL" and "<=" count twice.
        raise too_large
    depth = characters_read = 0
    for piece in pieces:
        characters_read += len(piece) << depth
        for bracket in re.findall(r"[()]", piece):
            depth = depth + 1 if bracket == "(" else max(depth - 1, 0)
            if depth > MAX_DEPTH:
                raise too_large
    if characters_read > _MAX_CHARACTERS_READ:
        raise InvalidSearch("The filter is too deeply bracketed for its length. Send it as CQL2 JSON.")
