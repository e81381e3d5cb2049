"""A landing folder, and the housekeeping that people do in it."""

import itertools
import os
import shutil
from dataclasses import dataclass, field
from pathlib import Path

from tests.flows.rules.reference import File, Product


@dataclass
class Folder:
    """Files of one product, by their names."""

    path: Path
    product: Product
    name: str
    files: dict[str, File] = field(default_factory=dict)
    is_new: bool = True
    """No run has read it as it is now."""
    may_be_read: bool = False
    """A run may have, though: one that was selective, or that met a harmed archive."""

    @property
    def is_whole(self):
        return any(file.part == "b1" for file in self.files.values())

    @property
    def is_sound(self):
        return all(file.edition >= 0 for file in self.files.values())

    def write(self, file, mark=""):
        name = f"{self.name}{mark}.{file.part}"
        self.path.mkdir(parents=True, exist_ok=True)
        (self.path / name).write_text(file.content)
        self.files[name], self.is_new, self.may_be_read = file, True, False

    def delete(self, name):
        (self.path / name).unlink()
        del self.files[name]


class Landing:
    def __init__(self, path):
        self.path, self._folders, self._numbers = path, [], itertools.count()
        self._clock = itertools.count(1_600_000_000)
        path.mkdir()

    @property
    def folders(self):
        return [folder for folder in self._folders if folder.files]

    def pick(self, number):
        return self.folders[number % len(self.folders)]

    def of(self, address):
        return next(each for each in self._folders if Path(address).is_relative_to(each.path))

    def deliver(self, files, name=None):
        product = files[0].product
        self._folders.append(folder := Folder(self._new_path(), product, name or product.name))
        for file in files:
            folder.write(file)
        return folder

    def move(self, folder):
        target = self._new_path()
        shutil.move(folder.path, target)
        folder.path, folder.is_new = target, True

    def rename(self, folder, name):
        files = set(folder.files.values())
        for old in list(folder.files):
            folder.delete(old)
        folder.name = name
        for file in sorted(files):
            folder.write(file)

    def touch(self, folder, is_backdated):
        moment = next(self._clock)
        for name in folder.files:
            os.utime(folder.path / name, (moment, moment) if is_backdated else None)

    def _new_path(self):
        """Later folders are listed now before the earlier ones, now after."""
        number = next(self._numbers)
        return self.path / f"{number * 7 % 10}-{number}"
