"""Scenes as one calibrated dataset on one grid."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from datetime import timedelta
from typing import Any

import numpy as np
import odc.stac
import psutil
import pystac
import xarray as xr
from odc.geo.geobox import GeoBox

from catalog.access.driver import FUSER, Driver, Reader, key, part_touched, stand_in
from catalog.access.request import Choice, Request
from catalog.access.resampling import check_resampling, cut
from catalog.access.rotated import followed
from catalog.access.scenes import Items, current_scenes, recency, warn
from catalog.access.source import Source
from catalog.access.target import GRID_ARGUMENTS, as_grid, target_geobox
from catalog.access.variables import Stack, stacks
from ingest.cf.georeference import GRID_MAPPING, axis_attributes
from ingest.errors import UsageError
from ingest.geometry.grid import Grid

_PASSED_ON = ("chunks", "pool", "progress", "fail_on_error")
_OWN = ("resampling", "groupby", "use_overviews", "preserve_original_order", "fuse_func")
_ALIASES = {"intersects": "geopolygon", "output_crs": "crs"}
_CHUNK_SIDE = 2048
_CHUNK_WAVELENGTHS = 16
_MOST_THREADS = 8


def load(
    items: Items,
    bands: str | Iterable[str] | None = None,
    *,
    units: str = "auto",
    mask: str | None = None,
    token: str | None = None,
    **grid: Any,
) -> xr.Dataset:
    """Load scenes onto one north-up grid, calibrated and masked.

    Each scene is calibrated with its own gain and Sun. Its fill, bad and saturated pixels become NaN
    before anything is resampled or merged. A band that a scene lacks is NaN there, and so is one that
    cannot be calibrated, with a warning. Of two processings of one scene, the current one is used.

    Args:
        items: A pystac-client search, an item collection, or a list of what `open_item` takes.
        bands: Asset keys (`"B04"`, `"cube"`), common names (`"red"`) or wavelengths (`"2200nm"`).
            The default is every measured band that can be given in `units`.
        units: `"stored"`, `"radiance"`, `"reflectance"`, `"temperature"` or `"auto"`, which gives
            reflectance for sunlit reflective bands, temperature for thermal ones, and else the scaled value.
        mask: `"cloud"` also hides cloud. The coordinate `cloud_mask` says how each time was tested.
        token: The bearer token of a guarded API.
        **grid: The arguments of `odc.stac.load`: `crs`, `resolution`, `bbox`, `geopolygon`, `like`,
            `resampling`, `groupby`, `chunks` and others. The default grid covers all the scenes, in their
            most common CRS, at the resolution of the finest band. By default a coarser grid gets the
            average, and any other the nearest pixel, as flags always do.

    Returns:
        A dataset with the dimensions `time`, `y` and `x`, and a variable for each band, named as it was
        asked for. A variable's attribute `units` gives its unit. A cube also has the dimension
        `wavelength`, rising, in nanometres. With `chunks` the values are Dask arrays.

    Raises:
        UsageError: There are no items, a band or argument is unknown, an item is a swath with no map
            grid, or the result would not fit in memory.
        TransientError: A store or server did not deliver.

    Example:
        ```python
        area = (138.68, 35.38, 138.76, 35.44)
        search = catalog.search(collections="aster-l1t", bbox=area, datetime="2006/2007")
        scenes = granary.load(search, ["nir", "red", "green"], mask="cloud", bbox=area, resolution=30)
        mosaic = scenes.median("time")
        ```
    """
    options = {_ALIASES.get(name, name): value for name, value in grid.items() if value is not None}
    if unknown := options.keys() - {*GRID_ARGUMENTS, *_PASSED_ON, *_OWN}:
        known = ", ".join((*GRID_ARGUMENTS, *_OWN, *_PASSED_ON))
        raise UsageError(f"load has no argument {min(unknown)}. Those for the grid are: {known}.")
    sources = current_scenes(items, token)
    if not sources:
        raise UsageError("There are no items to load. If they come from a search, it found none.")
    if not options.get("preserve_original_order"):
        # Where scenes of one group overlap, the first one shows.
        sources = sorted(sorted(sources, key=recency, reverse=True), key=lambda source: source.time)
    request = Request(sources, units, mask)
    choice = request.choose(bands)
    grids = _grids(sources, choice)
    arguments = {name: options[name] for name in GRID_ARGUMENTS if name in options}
    geobox = target_geobox([each for scene in grids for each in scene] or _any_grids(sources), arguments)
    variables = list(stacks(request, choice))
    request.report()
    groups = _groups(sources, options.get("groupby", "time"), geobox)
    passed = {name: options[name] for name in _PASSED_ON if name in options}
    if "chunks" in passed:
        passed["chunks"] = _chunks(passed["chunks"], variables, geobox)
    else:
        _check_memory(variables, max(groups) + 1, geobox)
        passed.setdefault("pool", min(psutil.cpu_count() or 1, _MOST_THREADS))
    dataset = odc.stac.load(
        _stand_ins(sources, variables, grids, groups, as_grid(geobox), options),
        geobox=geobox,
        driver=Driver(variables),  # type: ignore[arg-type]
        groupby=lambda item, parsed, number: groups[number],
        preserve_original_order=True,
        fuse_func=FUSER,
        **passed,
    )
    return _labelled(dataset, variables, request, groups, geobox)


def _grids(sources: Sequence[Source], choice: Choice) -> list[list[Grid]]:
    """Those that are read in each scene."""
    for source in sources:
        if any(band.image.grid is None for band in source.bands):
            raise UsageError(
                f"{source.id} is a swath in the sensor's own geometry, which is placed too roughly for a map "
                "grid. Use sample for its values at points, or open_item for its arrays."
            )
    found = (
        (band.image.grid for scenes in choice.values() for band in scenes[at]) for at in range(len(sources))
    )
    return [[grid for grid in dict.fromkeys(scene) if grid] for scene in found]


def _any_grids(sources: Sequence[Source]) -> list[Grid]:
    grids = [band.image.grid for source in sources for band in source.bands if band.image.grid]
    if not grids:
        raise UsageError(f"The item {sources[0].id} has no COG or Zarr asset that Granary published.")
    return grids


def _groups(sources: Sequence[Source], groupby: str | Callable[..., Hashable], geobox: GeoBox) -> list[int]:
    """The step along `time` of each scene. The steps rise in time, whatever the groups are made by."""
    keys: list[Hashable]
    if callable(groupby):
        items = [pystac.Item.from_dict(dict(source.item)) for source in sources]
        parsed = odc.stac.parse_items(items, asset_absolute_paths=False)
        keys = [groupby(*pair, number) for number, pair in enumerate(zip(items, parsed, strict=True))]
    elif groupby == "solar_day":
        longitude = float(as_grid(geobox).locate(geobox.height / 2, geobox.width / 2)[0])
        keys = [(source.time + timedelta(hours=longitude / 15)).date() for source in sources]
    elif groupby in ("time", "id"):
        keys = [source.time if groupby == "time" else source for source in sources]
    elif any(groupby in source.properties for source in sources):
        keys = [repr(source.properties.get(groupby)) for source in sources]
    else:
        raise UsageError(
            f'groupby must be "time", "solar_day", "id" or a property of the items, not {groupby!r}.'
        )
    firsts = {each: source.time for each, source in reversed(list(zip(keys, sources, strict=True)))}
    steps = {each: step for step, each in enumerate(sorted(dict.fromkeys(keys), key=firsts.__getitem__))}
    return [steps[each] for each in keys]


def _chunks(chunks: Any, variables: Sequence[Stack], geobox: GeoBox) -> dict[str, Any]:
    """odc-stac would make one chunk of a whole grid and a whole cube."""
    if not isinstance(chunks, Mapping):
        chunks = {} if chunks == "auto" else {"y": chunks, "x": chunks}
    cubes = {stack.dimension: _CHUNK_WAVELENGTHS for stack in variables if stack.dimension}
    return {"y": _CHUNK_SIDE, "x": _CHUNK_SIDE, **cubes, **chunks}


def _check_memory(variables: Sequence[Stack], times: int, geobox: GeoBox) -> None:
    depth = sum(len(stack.readings[0]) * np.dtype(stack.dtype).itemsize for stack in variables)
    size = depth * times * geobox.height * geobox.width
    if size > psutil.virtual_memory().total:
        raise UsageError(
            f"The result would take {size / 1e9:,.0f} GB, on a grid of {geobox.height:,} × {geobox.width:,} "
            "pixels. Give a bbox, a coarser resolution or fewer bands, or chunks={} to load it lazily."
        )


def _stand_ins(
    sources: Sequence[Source],
    variables: Sequence[Stack],
    grids: Sequence[Sequence[Grid]],
    groups: Sequence[int],
    target: Grid,
    options: Mapping[str, Any],
) -> list[pystac.Item]:
    def by_variable(option: str) -> list[Any]:
        by_name = options[option] if isinstance(options.get(option), Mapping) else {"*": options.get(option)}
        return [by_name.get(stack.name, by_name.get("*")) for stack in variables]

    methods, fusers = by_variable("resampling"), by_variable("fuse_func")
    methods = [method and check_resampling(getattr(method, "name", method)) for method in methods]
    places = [part_touched(target, scene) for scene in grids]
    if any(grids) and not any(places):
        warn("None of the items meets the grid, so all of it is NaN. A bbox is west, south, east and north.")
    items, overviews = [], options.get("use_overviews")
    firsts = {group: number for number, group in reversed(list(enumerate(groups)))}
    for number, (source, place) in enumerate(zip(sources, places, strict=True)):
        is_first = firsts[groups[number]] == number
        readers = [
            Reader(source.access, stack.readings[number], method, overviews, is_first, fuser)
            for stack, method, fuser in zip(variables, methods, fusers, strict=True)
        ]
        items.append(stand_in(source, readers, cut(target, place or np.s_[0:1, 0:1])))
    return items


def _labelled(
    dataset: xr.Dataset, variables: Sequence[Stack], request: Request, groups: Sequence[int], geobox: GeoBox
) -> xr.Dataset:
    dataset = dataset.rename({key(number): stack.name for number, stack in enumerate(variables)})
    dataset = dataset.rename(
        {old: new for old, new in zip(geobox.dimensions, "yx", strict=True) if old != new}
    )
    for stack in variables:
        # As an attribute, unlike an encoding, the grid mapping survives arithmetic and reaches a saved file.
        dataset[stack.name].attrs = {**stack.attributes, "nodata": stack.nodata, "grid_mapping": GRID_MAPPING}
        dataset[stack.name].encoding = {}
        if not np.isnan(stack.nodata):
            dataset[stack.name].attrs["_FillValue"] = np.dtype(stack.dtype).type(stack.nodata)
        dataset = dataset.assign_coords(stack.coordinates)
    for name, attributes in zip("xy", axis_attributes(str(geobox.crs)), strict=True):
        if name in dataset.coords:
            dataset[name].attrs = dict(attributes)
            dataset[name].encoding = {"_FillValue": None}
    if not geobox.axis_aligned:
        # `like` was a rotated image. odc's x and y then count pixels, which other programs take for metres.
        dataset = followed(dataset.drop_vars(["x", "y"]), geobox.transform[:6], ("y", "x"))
    elif min(geobox.shape) > 1:
        # The coordinates follow a crop or a stride, and this would not.
        dataset[GRID_MAPPING].attrs.pop("GeoTransform", None)

    def by_time(describe: Callable[[Source], str]) -> tuple[str, np.ndarray]:
        steps: list[dict[str, None]] = [{} for _ in range(max(groups) + 1)]
        for source, step in zip(request.sources, groups, strict=True):
            steps[step][describe(source)] = None
        return "time", np.array(["; ".join(step) for step in steps], object)

    dataset = dataset.assign_coords(id=by_time(lambda source: source.id))
    if request.mask:
        dataset = dataset.assign_coords(
            cloud_mask=by_time(lambda source: request.cloud_methods.get(source, "no values"))
        )
    dataset["time"].attrs = {"standard_name": "time", "axis": "T"}
    return dataset.assign_attrs(Conventions="CF-1.11")
