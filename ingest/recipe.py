"""The choices that change what is published from a product."""

from dataclasses import dataclass
from typing import Literal, cast

Format = Literal["auto", "cog", "zarr"]
Compression = Literal["zstd", "deflate"]


@dataclass(frozen=True)
class Recipe:
    format: Format = "auto"
    compression: Compression = "zstd"
    cloud_threshold: float = 0.5

    def __str__(self) -> str:
        """The stored form, in the ledger and in receipts."""
        return f"{self.format} {self.compression} {self.cloud_threshold:g}"

    @classmethod
    def parse(cls, text: str) -> "Recipe":
        """A receipt that was rebuilt from its item states none, and gets the defaults."""
        if not text:
            return cls()
        form, compression, threshold = text.split()
        return cls(cast(Format, form), cast(Compression, compression), float(threshold))
