"""A user's program of the first release. It uses every public name, and prints what it gets as JSON."""

import json
import sys
from dataclasses import asdict

import numpy as np

import granary

landing, home = sys.argv[1:]
outcomes = granary.ingest(
    [landing], home=home, store=None, catalog=None, format="auto", workers=1, force=False
)
assert all(isinstance(each, granary.Outcome) for each in outcomes)
aster, hisui = (next(each for each in outcomes if each.collection == c) for c in ("aster-l1t", "hisui-l1g"))
item, cube = granary.open_item(aster.item, token=None), granary.open_item(hisui.item)
with granary.open_product(aster.source, id=aster.id) as product:
    radiance = granary.radiance(product["B02"]).load()
    children = sorted(product.children)

errors = []
for call in (
    lambda: granary.open_product(__file__),
    lambda: granary.reflectance(item["B13"]),
    lambda: granary.open_item("http://127.0.0.1:9/item"),
):
    try:
        call()
    except granary.GranaryError as error:
        kinds = (granary.ProductError, granary.UsageError, granary.TransientError)
        errors.append([kind.__name__ for kind in kinds if isinstance(error, kind)])

values = {
    "radiance": radiance,
    "reflectance": granary.reflectance(item["B02/B02"], sun_elevation=50, solar_irradiance=1500),
    "temperature": granary.brightness_temperature(item["B13"], wavelength=10.6),
    "spectrum": granary.reflectance(cube["cube/dn"].isel(y=9, x=12)),
    "clear": granary.flag_mask(cube["qa"], cloud="clear"),
    "cloud": granary.decode_flags(cube["qa"])["cloud"],
}
report = {
    "outcomes": sorted([each.status, each.collection, each.id, *asdict(each)] for each in outcomes),
    "children": children,
    "errors": errors,
    "dimensions": {name: dict(each.sizes) for name, each in values.items()},
    "means": {
        name: float(np.nanmean(each)) for name, each in values.items() if name not in ("clear", "cloud")
    },
    "flags": sorted(granary.decode_flags(cube["qa"])),
}
print(json.dumps(report))
