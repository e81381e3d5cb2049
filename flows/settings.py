"""Every setting, from its flag or its GRANARY_* variable."""

import os
from contextlib import suppress
from dataclasses import MISSING, dataclass, field, fields
from pathlib import Path
from typing import Any, Literal, Self, get_args

from ingest.errors import UsageError
from ingest.recipe import Compression, Format, Recipe
from ingest.store import is_s3, normalise

DEFAULT_SETTLE = 10.0
DEFAULT_GRACE = 24 * 3600.0
DEFAULT_BACKLOG_AGE = 3600.0

Topic = Literal["Places", "Conversion", "Prefect", "Serving", "Fetching", "Log"]


@dataclass(frozen=True)
class Setting:
    """All that the command line and `Settings.resolve` need to know of one setting."""

    topic: Topic
    placeholder: str
    meaning: str
    usual: str
    """The default, as the help gives it."""
    choices: tuple[str, ...] = ()
    bounds: tuple[float, float] | None = None


def _setting(
    topic: Topic,
    values: str | tuple[str, ...],
    meaning: str,
    default: Any = MISSING,
    *,
    usual: str = "",
    bounds: tuple[float, float] | None = None,
    secret: bool = False,
) -> Any:
    """`values` is a placeholder, or the choices."""
    placeholder, choices = (values, ()) if isinstance(values, str) else ("|".join(values), values)
    usual = usual or ("" if default is None else str(default))
    setting = Setting(topic, placeholder, meaning, usual, choices, bounds)
    return field(default=default, repr=not secret, metadata={"setting": setting})


@dataclass(frozen=True)
class Settings:
    """Make it with `resolve`. It is never a flow's parameter: the catalog's address may hold a password."""

    home: Path = _setting(
        "Places",
        "FOLDER",
        "Holds the ledger, scratch files and the next two defaults.",
        usual="./granary-data",
    )
    store: str = _setting("Places", "PLACE", "The folder or s3:// prefix to publish to.", usual="HOME/store")
    catalog: str = _setting(
        "Places",
        "PLACE",
        "A SQLite file or a postgresql:// address.",
        usual="HOME/catalog.sqlite",
        secret=True,
    )
    format: Format = _setting("Conversion", get_args(Format), "How images on a grid are stored.", "auto")
    compression: Compression = _setting(
        "Conversion", get_args(Compression), "For COGs. Older readers need deflate.", "zstd"
    )
    cloud_threshold: float = _setting(
        "Conversion", "0..1", "The clear-sky confidence below which a pixel is cloudy.", 0.5, bounds=(0, 1)
    )
    workers: int = _setting(
        "Conversion", "N", "Products converted side by side.", 1, usual="one a core", bounds=(1, 1024)
    )
    timeout: float = _setting(
        "Conversion", "SECONDS", "How long one product may take.", 900, bounds=(1, 86_400)
    )
    lease: float = _setting(
        "Conversion",
        "SECONDS",
        "The silence after which another machine takes a product over.",
        120,
        bounds=(1, 86_400),
    )
    batch: int = _setting("Prefect", "N", "The most products that one task carries.", 50, bounds=(1, 2000))
    dask: str | None = _setting(
        "Prefect", "ADDRESS", "A Dask scheduler that is to run the conversions.", None
    )
    token: str | None = _setting(
        "Serving",
        "TOKEN",
        "A bearer token that guards the API. The variable keeps it out of `ps`.",
        None,
        secret=True,
    )
    public_url: str | None = _setting(
        "Serving", "URL", "The API's address as clients see it, behind a proxy.", None
    )
    cmr_url: str = _setting(
        "Fetching", "URL", "The address of NASA's catalog.", "https://cmr.earthdata.nasa.gov/search"
    )
    log_format: str = _setting("Log", ("text", "json"), "The form of the log on standard error.", "text")
    log_level: str = _setting("Log", ("debug", "info", "warning", "error"), "How much is logged.", "info")

    @classmethod
    def resolve(cls, **overrides: Any) -> Self:
        """An override that is None or absent falls back on its variable, and then on the default."""
        given = {name: value_of(name, overrides.get(name)) for name in {**SETTINGS, **overrides}}
        values = {name: value for name, value in given.items() if value is not None}
        if "://" in str(values.get("home", "")):
            raise UsageError("The home must be a local folder. To publish to a bucket, set the store.")
        home = values["home"] = Path(normalise(values.get("home", "granary-data")))
        values["store"] = normalise(values.get("store", home / "store"))
        catalog = str(values.get("catalog", home / "catalog.sqlite"))
        values["catalog"] = catalog if "://" in catalog or "password=" in catalog else normalise(catalog)
        values.setdefault("workers", _usable_cores())
        for name in ("home", "store"):
            if not is_s3(values[name]) and Path(values[name]).is_file():
                raise UsageError(f"The {name} must be a folder, and {values[name]} is a file.")
        return cls(**values)

    @property
    def recipe(self) -> Recipe:
        return Recipe(self.format, self.compression, self.cloud_threshold)

    @property
    def uses_postgres(self) -> bool:
        return self.catalog.startswith(("postgresql://", "postgres://"))

    @property
    def ledger(self) -> str:
        return self.catalog if self.uses_postgres else str(self.home / "ledger.sqlite")

    def variables(self) -> dict[str, str]:
        """The environment from which `resolve` gives these settings again."""
        return {variable(name): str(value) for name, value in vars(self).items() if value is not None}

    def require_shared(self, purpose: str) -> None:
        """Refuse to spread work over machines that could not see each other's results."""
        if not is_s3(self.store):
            raise UsageError(f"{purpose} needs a store that all machines share. Set GRANARY_STORE to s3://…")
        if not self.uses_postgres:
            raise UsageError(f"{purpose} cannot share SQLite. Set GRANARY_CATALOG to postgresql://…")


_FIELDS = {each.name: each for each in fields(Settings)}
SETTINGS: dict[str, Setting] = {name: each.metadata["setting"] for name, each in _FIELDS.items()}


def variable(name: str) -> str:
    return f"GRANARY_{name.upper()}"


def value_of(name: str, override: Any = None) -> Any:
    """One setting, checked, from the override or else its variable. None if neither gives it."""
    value = (os.environ.get(variable(name)) or None) if override is None else override
    setting, label = SETTINGS[name], name.replace("_", " ")
    if value is not None and setting.choices:
        if str(value).lower() not in setting.choices:
            raise UsageError(f"The {label} must be one of {', '.join(setting.choices)}, not {value}.")
        return value.lower()
    if value is not None and setting.bounds:
        lowest, highest = setting.bounds
        with suppress(ValueError):
            if lowest <= (number := (int if _FIELDS[name].type is int else float)(value)) <= highest:
                return number
        raise UsageError(f"The {label} must be a number from {lowest} to {highest}, not {value}.")
    return value


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
