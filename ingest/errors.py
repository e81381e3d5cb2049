"""Every error that Granary raises on purpose."""

from collections.abc import Sequence
from os import PathLike
from pathlib import PurePath


class GranaryError(Exception):
    """The base of every error that Granary raises on purpose. The message is a sentence for the user.

    Example:
        ```python
        try:
            granary.open_item("no-such-item.json")
        except granary.GranaryError as error:
            print(error)
        ```
    """


class UsageError(GranaryError):
    """A setting or argument cannot work. The message says what to change.

    Example:
        ```python
        try:
            granary.load(catalog.search(collections="aster-l1b"), "B99")
        except granary.UsageError as error:
            print(error)  # It lists the bands that there are.
        ```
    """


class TransientError(GranaryError):
    """A fault of the surroundings, such as a timeout or a full disk. A later try may succeed.

    Example:
        ```python
        try:
            scenes = granary.load(catalog.search(collections="aster-l1b"), "B13")
        except granary.TransientError as error:
            print(f"Try again later. {error}")
        ```
    """


class OutOfMemory(TransientError):
    """The machine may be busy, or the product may ask for more than any machine has."""


class Stopped(GranaryError):
    """A signal asked Granary to stop before it had a whole listing."""

    def __str__(self) -> str:
        return "Stopped before the listing was complete."


class ProductError(GranaryError):
    """A file cannot be published as it is.

    Attributes:
        file: Its name, without the folder.
        cause: What is wrong with it.

    Example:
        ```python
        from pathlib import Path

        Path("AST_L1T_cut.hdf").write_text("Not HDF")
        try:
            granary.open_product("AST_L1T_cut.hdf")
        except granary.ProductError as error:
            print(error.file, error.cause)
        ```
    """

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
