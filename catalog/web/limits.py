"""How much one request may ask for. docs/reference/pixels.md states each of these."""

MAX_ZOOM = 24
MAX_TILE_SIDE = 1024
MAX_PREVIEW_SIDE = 2048

MAX_EXPRESSION_CHARACTERS = 256
MAX_PICTURE_BANDS = 16
MAX_NAMED_BANDS = 256

MAX_TILE_SCENES = 100
"""Scenes that are read for one mosaic tile."""
MAX_TILE_FOOTPRINTS = 2_000
"""Scenes that are considered for one mosaic tile."""

MAX_CLIP_PIXELS = 4096 * 4096
MAX_CLIP_VALUES = 64_000_000
"""Pixels times bands. Each value is held in memory as four bytes."""

MAX_SERIES_SCENES = 1_000
MAX_SERIES_VALUES = 20_000
"""Scenes times bands."""

MAX_WAITING = 256
"""Requests in one lane of workload.py."""
