"""JSON and XML from outside, parsed so that memory stays in proportion to the text."""

import json
import re
from typing import Any
from xml.parsers import expat

from plant_model.errors import InputError

MAX_NESTING = 32


def looks_like_json(text: str) -> bool:
    return bool(re.match(r'\s*(\{|\[\s*[\[{"\]])', text))


def looks_like_xml(text: str) -> bool:
    return bool(re.match(r"\s*<[?!a-zA-Z]", text))


def parse_document(text: str) -> Any:
    return _parse_xml(text) if looks_like_xml(text) else _parse_json(text)


def _check_nesting(depth: int) -> None:
    if depth > MAX_NESTING:
        cause = f"is nested deeper than the limit of {MAX_NESTING}"
        raise InputError(cause, remedy="Check that it is the right file.")


def _parse_json(text: str) -> Any:
    depth = 0
    for token in re.finditer(r'"(?:[^"\\]++|\\.?)*+"?|[\[\]{}]', text):
        depth += (token[0] in "[{") - (token[0] in "]}")
        _check_nesting(depth)
    try:
        return json.loads(text)
    except ValueError as error:
        cause = f"is not valid JSON ({getattr(error, 'msg', 'a number is too long')})"
        line = getattr(error, "lineno", None)
        raise InputError(cause, remedy="It may be cut off: fetch it again.", line=line) from None


def _parse_xml(text: str) -> dict[str, list[Any]]:
    """An element becomes its children, listed by name, or else its text. Attributes are dropped."""
    children: list[dict[str, list[Any]]] = [{}]
    pieces: list[str] = []

    def start(name: str, attributes: object) -> None:
        _check_nesting(len(children))
        children.append({})
        pieces.clear()

    def end(name: str) -> None:
        content = children.pop() or "".join(pieces).strip()
        children[-1].setdefault(name.rpartition(":")[2], []).append(content)
        pieces.clear()

    def refuse(*declaration: object) -> None:
        # Only a DOCTYPE can declare entities, which expand without limit or name other files.
        raise InputError("is a web page, or XML with a DOCTYPE", remedy="Check its address.")

    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = pieces.append, refuse
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        cause = f"is not valid XML ({expat.ErrorString(error.code)})"
        remedy = "It may be cut off: fetch it again."
        raise InputError(cause, remedy=remedy, line=error.lineno) from None
    return children[0]
