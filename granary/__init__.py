"""Granary's Python interface: load, sample, open and ingest ASTER, HISUI, GOSAT-2 and AVNIR products.

The names in `__all__` are public, and nothing else is. Their examples run against `granary demo`, after this:

```python
import granary, pystac_client

catalog = pystac_client.Client.open("http://127.0.0.1:8000")
```
"""

from importlib import import_module
from typing import TYPE_CHECKING

from granary.packages import require_own

require_own("ingest")

from ingest.errors import GranaryError, ProductError, TransientError, UsageError  # noqa: E402
from ingest.outcome import Outcome  # noqa: E402

if TYPE_CHECKING:
    from catalog.access.calibration import brightness_temperature, radiance, reflectance
    from catalog.access.flags import decode_flags, flag_mask
    from catalog.access.items import open_item
    from catalog.access.loading import load
    from catalog.access.sampling import sample
    from granary.ingestion import ingest
    from granary.products import open_product

__all__ = [
    "GranaryError",
    "Outcome",
    "ProductError",
    "TransientError",
    "UsageError",
    "brightness_temperature",
    "decode_flags",
    "flag_mask",
    "ingest",
    "load",
    "open_item",
    "open_product",
    "radiance",
    "reflectance",
    "sample",
]

# Loaded on first use: a script that only ingests, and each of its workers, is spared xarray.
_MODULES = {
    "brightness_temperature": "catalog.access.calibration",
    "decode_flags": "catalog.access.flags",
    "flag_mask": "catalog.access.flags",
    "ingest": "granary.ingestion",
    "load": "catalog.access.loading",
    "open_item": "catalog.access.items",
    "open_product": "granary.products",
    "radiance": "catalog.access.calibration",
    "reflectance": "catalog.access.calibration",
    "sample": "catalog.access.sampling",
}


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    require_own("catalog")
    return getattr(import_module(_MODULES[name]), name)


def __dir__() -> list[str]:
    return __all__
