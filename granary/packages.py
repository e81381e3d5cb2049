"""Granary's packages have common names, so a user's own file can take the place of one."""

import sys
from importlib.util import find_spec
from pathlib import Path

_BESIDE_GRANARY = Path(__file__).parent.parent


def require_own(*packages: str) -> None:
    for name in packages:
        loaded = sys.modules.get(name)
        origin = getattr(loaded, "__file__", None) if loaded else getattr(find_spec(name), "origin", None)
        if origin and Path(origin).resolve() != (_BESIDE_GRANARY / name / "__init__.py").resolve():
            culprit = Path(origin).parent if Path(origin).stem == "__init__" else Path(origin)
            raise ImportError(
                f"{culprit} hides Granary's own package '{name}'. Rename it, say to my_{culprit.name}.",
                name=name,
                path=origin,
            )
