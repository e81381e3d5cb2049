"""Every error that Granary raises on purpose."""

from collections.abc import Sequence
from os import PathLike
from pathlib import PurePath


class GranaryError(Exception):
    """The base of the tree. The message is a sentence for the user."""


class UsageError(GranaryError):
    """A setting or argument cannot work. The message says what to change."""


class TransientError(GranaryError):
    """A fault of the surroundings, such as a timeout or a full disk. A later try may succeed."""


class OutOfMemory(TransientError):
    """The machine may be busy, or the product may ask for more than any machine has."""


class Stopped(GranaryError):
    """A signal asked Granary to stop before it had a whole listing."""

    def __str__(self) -> str:
        return "Stopped before the listing was complete."


class ProductError(GranaryError):
    """A file cannot be published as it is."""

    def __init__(self, file: str | PathLike[str], cause: str) -> None:
        # Only the name: the folder may be a scratch copy that the user never saw.
        self.file = PurePath(file).name
        self.cause = cause.rstrip(".")
        super().__init__(self.file, self.cause)

    def __str__(self) -> str:
        return f"{self.file}: {self.cause}."


class IncompleteProduct(ProductError):
    """A required file has not arrived. `file` is the missing one."""

    def __init__(self, file: str | PathLike[str], cause: str = "this required file has not arrived") -> None:
        super().__init__(file, cause)

    @classmethod
    def of(cls, missing: Sequence[str]) -> "IncompleteProduct":
        first, *others = missing
        more = f", nor {'have' if others[1:] else 'has'} {', '.join(others)}" if others else ""
        return cls(first, f"this required file has not arrived{more}")


class NotAProduct(ProductError):
    """A file that only resembled a product is something else."""
