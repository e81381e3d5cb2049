"""What `bands`, `units` and `mask` come to for a set of scenes. `load` and `sample` share it."""

from collections.abc import Iterable, Sequence

from catalog.access.bands import StoredBand
from catalog.access.quantities import UNITS, Uncalibrated
from catalog.access.reading import Reading, plan, wants_clouds
from catalog.access.scenes import listing, warn
from catalog.access.source import MissingBand, Source, is_thermal, parse_wavelength
from ingest.errors import UsageError

NOT_TESTED = "not tested"

Choice = dict[str, list[list[StoredBand]]]
"""For each name, what it means in each scene: no band, one, or those of a cube."""


class Request:
    """Gathers what cannot be done as it goes, so that `report` can say it once."""

    def __init__(self, sources: Sequence[Source], units: str, mask: str | None) -> None:
        if units not in UNITS:
            raise UsageError(f"units must be one of {', '.join(UNITS)}, not {units!r}.")
        wants_clouds(mask)
        self.sources, self.units, self.mask = sources, units, mask
        self.cloud_methods: dict[Source, str] = {}
        self._uncalibrated: dict[tuple[str, str], dict[Source, list[str]]] = {}

    def choose(self, bands: str | Iterable[str] | None) -> Choice:
        if bands is None:
            choice = self._measured()
        else:
            names = list(bands) if isinstance(bands, Iterable) and not isinstance(bands, str) else [bands]
            if not names or not all(isinstance(name, str) for name in names):
                raise UsageError(f'bands must be names, such as ["B04", "red", "2200nm"], not {bands!r}.')
            choice = {name: self._named(name) for name in names}
        found = [band for scenes in choice.values() for scene in scenes for band in scene]
        is_physical = self.units not in ("auto", "stored")
        if not choice or (is_physical and found and not any(band.is_light for band in found)):
            raise UsageError(f"These items have no band that can be given with units={self.units!r}.")
        return choice

    def _measured(self) -> Choice:
        choice: Choice = {}
        for number, source in enumerate(self.sources):
            for band in filter(self._suits_units, source.measured):
                choice.setdefault(band.cube, [[] for _ in self.sources])[number].append(band)

        def wavelength(name: str) -> float:
            return next(scene[0].wavelength or 0 for scene in choice[name] if scene)

        return {name: choice[name] for name in sorted(choice, key=wavelength)}

    def _suits_units(self, band: StoredBand) -> bool:
        if not band.is_light or self.units not in ("reflectance", "temperature"):
            return True
        return is_thermal(band) == (self.units == "temperature")

    def _named(self, name: str) -> list[list[StoredBand]]:
        scenes, refusals = [], []
        for source in self.sources:
            try:
                scenes.append(source.find(name))
            except MissingBand as refusal:
                scenes.append([])
                refusals.append(refusal)
        if not any(scenes):
            if not any(source.may_have(name) for source in self.sources):
                raise refusals[0]
            warn(f"None of the items has the band {name}, so it is NaN.")
        if not all(self._suits_units(band) for scene in scenes for band in scene):
            kind = "not a thermal band" if self.units == "temperature" else "a thermal band"
            raise UsageError(f'{name} is {kind}, so it has no {self.units}. units="auto" suits every band.')
        wavelength = parse_wavelength(name)
        return self._without_stand_ins(scenes, wavelength) if wavelength else scenes

    def _without_stand_ins(self, scenes: list[list[StoredBand]], wavelength: float) -> list[list[StoredBand]]:
        """A scene that lacks its collection's nearest band must not give the next nearest in its place."""
        nearest: dict[str | None, StoredBand] = {}
        pairs = [(source.collection, scene) for source, scene in zip(self.sources, scenes, strict=True)]
        for collection, scene in pairs:
            for band in scene:
                rivals = nearest.get(collection, band), band
                nearest[collection] = min(rivals, key=lambda each: abs((each.wavelength or 0) - wavelength))
        # A spectrometer's centres drift, so its nearest band may have another number in another scene.
        return [
            [band for band in scene if band.name == nearest[collection].name or band.name != band.asset]
            for collection, scene in pairs
        ]

    def reading(self, source: Source, band: StoredBand, units: str) -> Reading | None:
        """None if it cannot be calibrated."""
        try:
            reading = plan(source, band, units, self.mask)
        except Uncalibrated as fault:
            kind = source.quantity(band, units), fault.reason
            self._uncalibrated.setdefault(kind, {}).setdefault(source, []).append(band.cube)
            return None
        if self.mask and not band.is_flags and self.cloud_methods.get(source) != NOT_TESTED:
            self.cloud_methods[source] = reading.clouds.method if reading.clouds else NOT_TESTED
        return reading

    def report(self) -> None:
        for (quantity, reason), scenes in self._uncalibrated.items():
            by_bands: dict[str, list[str]] = {}
            for source, names in scenes.items():
                by_bands.setdefault(listing(names), []).append(source.id)
            for bands, ids in by_bands.items():
                warn(f"The {quantity} of {bands} is NaN in {listing(ids)}: {reason}.")
        if untested := [source.id for source, method in self.cloud_methods.items() if method == NOT_TESTED]:
            warn(
                f"Cloud is not masked in {listing(untested)}, which could not be tested. That takes a "
                "producer's mask, or a daytime ASTER scene with calibrated VNIR, SWIR and TIR."
            )
