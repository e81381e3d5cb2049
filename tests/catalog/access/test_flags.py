import numpy as np
import pytest
import xarray as xr

import granary
from catalog.access.trees import nodes_of
from ingest.model import BitField, Group, Variable

FIELDS = (
    BitField("gap", 0, 1, {0: "no", 1: "yes"}),
    BitField("count", 1, 8, {255: "many"}),
    BitField("cloud", 14, 2, {1: "clear", 2: "ambiguous", 3: "cloud"}),
)
WORDS = np.array([0x4000, 0x81FF, 0xC001, 0xFFFF], np.uint16)


@pytest.fixture(params=["unsigned", "signed", "masked by xarray", "chunked"])
def word(request):
    values = WORDS.view(np.int16) if request.param == "signed" else WORDS
    variable = Variable("qa", ("n",), values, nodata=int(values[-1]), flags=FIELDS)
    node = nodes_of("qa", Group((variable,)), lambda pixels, window: pixels[window])["qa"]
    return {"masked by xarray": xr.decode_cf(node), "chunked": node.chunk()}.get(request.param, node)


def test_each_field_is_decoded_and_fill_has_no_code(word):
    fields = granary.decode_flags(word)
    codes = {name: field.values.tolist() for name, field in fields.items()}
    assert codes == {"gap": [0, 1, 1, -1], "count": [0, 255, 0, -1], "cloud": [1, 2, 3, -1]}
    assert (fields.cloud.flag_values, fields.cloud.flag_meanings) == ([1, 2, 3], "clear ambiguous cloud")


def test_a_mask_needs_every_field_and_any_of_its_classes(word):
    assert granary.flag_mask(word, cloud=["clear", "cloud"]).values.tolist() == [True, False, True, False]
    assert granary.flag_mask(word, cloud="cloud", gap="yes").values.tolist() == [False, False, True, False]
    assert granary.flag_mask(word).values.tolist() == [True, True, True, False]


def test_a_wrong_name_is_answered_with_the_right_ones(word):
    with pytest.raises(granary.UsageError, match="gap, count, cloud"):
        granary.flag_mask(word, clouds="clear")
    with pytest.raises(granary.UsageError, match="clear, ambiguous, cloud"):
        granary.flag_mask(word, cloud="fog")


def test_a_plain_array_has_no_flags():
    with pytest.raises(granary.UsageError, match="no named flags"):
        granary.decode_flags(xr.DataArray([1], name="plain"))
