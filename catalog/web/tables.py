"""Rows as CSV that a spreadsheet can open safely."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any
from urllib.parse import quote

from fastapi import Response

# Some spreadsheets start a new cell at a semicolon or a tab too.
_FORMULA_START = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[-=+@\uff0d\uff1d\uff0b\uff20])")


def csv_response(columns: Sequence[str], rows: Iterable[Mapping[str, Any]], name: str) -> Response:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(columns)
    writer.writerows([_cell(row[column]) for column in columns] for row in rows)
    return Response(text.getvalue(), media_type="text/csv", headers=attachment(f"{name}.csv"))


def attachment(file_name: str) -> dict[str, str]:
    return {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(file_name, safe='')}"}


def _cell(value: Any) -> Any:
    """An apostrophe keeps text from being taken for a formula. Numbers stay numbers."""
    return _FORMULA_START.sub(r"\1'", value) if isinstance(value, str) else value
