"""From a scene to its assets, reading each array once."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from ingest.geometry import footprint
from ingest.geometry.grid import Grid
from ingest.geometry.swath import Swath
from ingest.model import Dataset, Group, Layer, LazyPixels, Scene, Variable, Window
from ingest.recipe import Recipe
from ingest.writers import thumbnail
from ingest.writers.cog import TILE, CogEncoder
from ingest.writers.halving import valid_pixels
from ingest.writers.pyramid import strips
from ingest.writers.statistics import Tally
from ingest.writers.zarr import write_zarr
from ingest.written import COG, ZARR, Statistics, WrittenAsset

_CUBE_BYTES_AT_ONCE = 192 << 20


class Put(Protocol):
    def __call__(self, name: str, data: bytes, media_type: str | None = None) -> None: ...


@dataclass(frozen=True)
class Conversion:
    assets: list[WrittenAsset]
    footprint: dict[str, Any] | None
    """Of the valid pixels. None if there are none, or if they have no place."""


def convert(scene: Scene, recipe: Recipe, put: Put) -> Conversion:
    """Write the scene's COGs, Zarr groups and thumbnail."""
    writer = _Writer(recipe, put)
    # Datasets go first: a reader may fill a layer from a cube as that streams by.
    for dataset in scene.datasets:
        if recipe.format == "cog":
            dataset = writer.take_images_from(dataset)
        if dataset.root.variables or dataset.root.children:
            writer.zarr(dataset, multiscales=recipe.format == "zarr")
    layers = _gridded(scene.layers)
    for layer in layers:
        if recipe.format == "zarr":
            writer.zarr_layer(layer)
        else:
            writer.cogs(layer.variable, [layer])
    gridded = dict(zip(scene.layers, layers, strict=True))
    writer.thumbnail(
        [gridded.get(part, part).variable if isinstance(part, Layer) else part for part in scene.preview]
    )
    assets = sorted(writer.assets, key=lambda asset: asset.key not in {layer.key for layer in layers})
    return Conversion(assets, footprint.trace(list(writer.coverages.items())))


def copy_documents(scene: Scene, put: Put) -> list[WrittenAsset]:
    """Write the assets that hold no converted pixels: the metadata and the attached files."""
    put("metadata.json", json.dumps(strict_json(scene.metadata), indent=1).encode(), "application/json")
    assets = [WrittenAsset("metadata", "metadata.json", "application/json", "Source metadata", ("metadata",))]
    for attached in scene.attachments:
        suffix = attached.path.suffix.lower()
        name = attached.key + (suffix if suffix[1:].isalnum() and suffix.isascii() else "")
        put(name, attached.path.read_bytes(), attached.media_type)
        assets.append(WrittenAsset(attached.key, name, attached.media_type, attached.title, attached.roles))
    return assets


class _Writer:
    def __init__(self, recipe: Recipe, put: Put) -> None:
        self._recipe, self._put = recipe, put
        self._shrunken: dict[Variable, np.ndarray] = {}
        self.assets: list[WrittenAsset] = []
        self.coverages: dict[Grid | Swath, footprint.Coverage] = {}

    def cogs(self, source: Variable, layers: Sequence[Layer]) -> None:
        """One pass over `source`, whose bands are those of `layers`, in order."""
        encoders = [CogEncoder(layer, self._recipe.compression) for layer in layers]
        for top, strip in strips(source.pixels, TILE):
            self._cover(layers[0].geometry, source, strip, top, 0)
            for encoder, bands in zip(encoders, np.split(strip, len(layers)), strict=True):
                encoder.add(bands)
        for layer, encoder in zip(layers, encoders, strict=True):
            name = f"{layer.key}.tif"
            self._put(name, encoder.finish(), COG)
            self._record(_as_dataset(layer), name, COG, encoder.statistics)
        if len(layers) == 1:
            self._shrunken[source] = encoders[0].pyramid.top

    def take_images_from(self, dataset: Dataset) -> Dataset:
        """Write a gridded dataset's bands as COGs, and return the rest of it."""
        root, grid = dataset.root, dataset.root.geometry
        if not isinstance(grid, Grid):
            return dataset
        images = [image for image in root.variables if root.is_image(image) and image.bands]
        for image in images:
            for part, layers in _bands_in_groups(dataset, image, grid):
                self.cogs(part, layers)
        rest = tuple(variable for variable in root.variables if variable not in images)
        return replace(dataset, root=replace(root, variables=rest))

    def zarr_layer(self, layer: Layer) -> None:
        rows, columns = layer.geometry.shape
        tally = Tally(rows * columns, layer.variable.nodata) if len(layer.variable.dims) == 2 else None
        self.zarr(_as_dataset(layer), multiscales=True, tally=tally)

    def zarr(self, dataset: Dataset, multiscales: bool, tally: Tally | None = None) -> None:
        def observe(group: Group, variable: Variable, window: Window, block: np.ndarray) -> None:
            if group.geometry and group.is_image(variable):
                self._cover(group.geometry, variable, block, window[-2].start, window[-1].start)
            if tally:
                tally.add(block)

        name = f"{dataset.key}.zarr"
        write_zarr(
            dataset.root,
            lambda key, data: self._put(f"{name}/{key}", data),
            multiscales=multiscales,
            observe=observe,
        )
        self._record(dataset, name, ZARR, (tally.result(),) if tally else ())

    def thumbnail(self, images: Sequence[Variable]) -> None:
        if not images:
            return
        shrunken = [
            self._shrunken[image] if image in self._shrunken else thumbnail.shrink(image) for image in images
        ]
        picture = thumbnail.render(
            [(small, image.nodata) for small, image in zip(shrunken, images, strict=True)]
        )
        self._put("thumbnail.png", picture, "image/png")
        self.assets.append(
            WrittenAsset("thumbnail", "thumbnail.png", "image/png", "Thumbnail", ("thumbnail",))
        )

    def _cover(self, geometry: Grid | Swath, image: Variable, block: np.ndarray, top: int, left: int) -> None:
        if not image.outlines_scene:
            return
        if geometry not in self.coverages:
            self.coverages[geometry] = footprint.Coverage(geometry.shape)
        bands = block.reshape(-1, *block.shape[-2:])
        if len(bands) > 1 and image.nodata == 0 and bands.dtype.kind == "u":
            bands = bands.max(axis=0, keepdims=True)  # a cube's mask, without a mask for each band
        valid = valid_pixels(bands, image.nodata)
        self.coverages[geometry].add(valid[0] if len(valid) == 1 else valid.max(axis=0), top, left)

    def _record(
        self, dataset: Dataset, name: str, media_type: str, statistics: tuple[Statistics, ...]
    ) -> None:
        described = (dataset.title, dataset.roles, dataset.description)
        self.assets.append(WrittenAsset(dataset.key, name, media_type, *described, dataset.root, statistics))


def _gridded(layers: Sequence[Layer]) -> list[Layer]:
    if all(isinstance(layer.geometry, Grid) for layer in layers):
        return list(layers)
    from ingest.geometry.project import project_layers

    return project_layers(layers)


def _as_dataset(layer: Layer) -> Dataset:
    *_, rows, columns = layer.variable.dims
    root = Group((layer.variable,), layer.geometry, (rows, columns))
    return Dataset(layer.key, root, layer.title, layer.roles, layer.description)


def _bands_in_groups(dataset: Dataset, image: Variable, grid: Grid) -> Iterator[tuple[Variable, list[Layer]]]:
    """A cube as one layer a band, in groups whose COGs fit in memory together."""
    if len(image.dims) == 2:
        yield image, [Layer(image, grid, dataset.title, dataset.roles)]
        return
    count, rows, columns = image.pixels.shape
    at_once = max(1, _CUBE_BYTES_AT_ONCE // (rows * columns * image.pixels.dtype.itemsize))
    for first in range(0, count, at_once):
        numbers = range(first, min(first + at_once, count))
        layers = [
            Layer(
                _one_band(image, f"{dataset.key}_{number + 1:03}", number),
                grid,
                image.bands[number].name,
                dataset.roles,
            )
            for number in numbers
        ]
        yield _some_bands(image, numbers), layers


def _some_bands(cube: Variable, numbers: range) -> Variable:
    def read(window: Window) -> np.ndarray:
        return cube.pixels[(slice(numbers[window[0].start], numbers[window[0].stop - 1] + 1), *window[1:])]

    return replace(cube, pixels=LazyPixels((len(numbers), *cube.pixels.shape[1:]), cube.pixels.dtype, read))


def _one_band(cube: Variable, name: str, number: int) -> Variable:
    def read(window: Window) -> np.ndarray:
        return cube.pixels[(slice(number, number + 1), *window)][0]

    pixels = LazyPixels(cube.pixels.shape[1:], cube.pixels.dtype, read)
    return replace(cube, name=name, dims=cube.dims[1:], pixels=pixels, bands=(cube.bands[number],))


def strict_json(value: Any) -> Any:
    """JSON has no NaN or infinity, so they become the text that Python prints for them."""
    return json.loads(json.dumps(value, default=dict), parse_constant=str)
