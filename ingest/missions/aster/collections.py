"""The three ASTER collections."""

from ingest.mission import Collection, Provider

_PROVIDERS = (
    Provider(
        "NASA/METI/AIST/Japan Space Systems and the U.S./Japan ASTER Science Team",
        ("producer", "licensor"),
        "https://asterweb.jpl.nasa.gov/",
    ),
    Provider("NASA Land Processes DAAC", ("processor",), "https://lpdaac.usgs.gov/"),
)

_RENDERS = {
    "false-colour": {
        "title": "False colour: vegetation is red",
        "assets": ["B03N", "B02", "B01"],
        "rescale": [[0, 220], [0, 185], [5, 170]],
        "color_formula": "gamma RGB 1.4",
        "nodata": 0,
    },
    "shortwave": {
        "title": "Shortwave infrared: clays and carbonates",
        "assets": ["B04", "B06", "B08"],
        "rescale": [[5, 130], [5, 130], [5, 130]],
        "nodata": 0,
    },
    "thermal": {
        "title": "Thermal: about 255 to 320 K",
        "assets": ["B13"],
        "rescale": [[770, 2290]],
        "colormap_name": "inferno",
        "nodata": 0,
    },
}

_DESCRIPTIONS = {
    "1T": (
        "ASTER L1T: terrain-corrected radiance",
        "At-sensor radiance from ASTER on Terra, corrected for terrain, on a north-up UTM grid. "
        "It has up to 14 bands: visible and near infrared at 15 m, shortwave infrared at 30 m "
        "and thermal infrared at 90 m.",
    ),
    "1B": (
        "ASTER L1B: registered radiance",
        "At-sensor radiance from ASTER on Terra, with up to 15 co-registered bands, the backward-looking "
        "band 3B among them. The map grid is rotated to follow the orbit. It is not terrain corrected.",
    ),
    "1A": (
        "ASTER L1A: raw counts with their calibration and geometry",
        "Unprocessed counts from ASTER on Terra, with each band's geolocation lattice, sight vectors, orbit "
        "and radiometric table. Calibrated, map-projected copies of the bands are added. "
        "They are not terrain corrected.",
    ),
}


def collection_id(level: str) -> str:
    return f"aster-l{level.lower()}"


COLLECTIONS = tuple(
    Collection(
        collection_id(level),
        title,
        description,
        _PROVIDERS,
        license_url="https://lpdaac.usgs.gov/data/data-citation-and-policies/",
        keywords=("ASTER", "Terra", "multispectral", "thermal", f"L{level}"),
        renders=_RENDERS,
        conversion=2,
    )
    for level, (title, description) in _DESCRIPTIONS.items()
)
