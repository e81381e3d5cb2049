import re

import pytest

from benchmarks import mutations
from ingest.missions import BUILT_IN


@pytest.mark.parametrize("mission", BUILT_IN)
def test_damage_ends_in_an_item_or_a_sentence(mission, tmp_path, capfd):
    tally, refusals = mutations.run(mission, count=12, seed=1, folder=tmp_path)
    assert (tally["wrong"], tally["time limit"], tally.total()) == (0, 0, 12)
    assert refusals
    for refusal in refusals:
        assert re.fullmatch(r"[^\n]+: [^\n]{10,}\.", refusal.error)
    assert "Traceback" not in capfd.readouterr().err
