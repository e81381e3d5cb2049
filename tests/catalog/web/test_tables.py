import csv
import io

import pytest

from catalog.web.tables import csv_response


def cell(value):
    text = csv_response(["cell", "other"], [{"cell": value, "other": 0}], "table").body.decode()
    return list(csv.reader(io.StringIO(text, newline="")))[1][0]


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@A1", " =1", '"=1'])
def test_text_that_would_be_a_formula_is_marked_as_text(text):
    assert cell(text) == f"'{text}"
    assert cell(f"\t{text}").startswith("'")
    assert cell(f"a;{text}") == f"a;'{text}"


def test_numbers_and_other_text_are_unchanged():
    assert [cell(value) for value in (-1.5, None, "AVMAD1+1387", "W m-2")] == [
        "-1.5",
        "",
        "AVMAD1+1387",
        "W m-2",
    ]
