"""The marks that browsers and file managers put into the name of a second copy."""

import re

_WORD = "copy|kopie|copie|copia|cópia|コピー|副本|复制|복사본|копия"
_MARK = (
    r" ?\(\d{1,3}\)"  # browsers
    rf"|(?: -| —)? (?:{_WORD})(?: ?\d{{1,3}})?"  # Windows and macOS
    rf"| ?のコピー(?: ?\d{{1,3}})?"
    rf"| \((?:\w+ )?(?:{_WORD})(?: \d{{1,3}})?\)"  # Linux
)
_PLAIN = re.compile(rf"^copy(?: \(\d+\))? of |(?<=.)(?:{_MARK})+(?=\.|$)", re.IGNORECASE)
# Finder, Safari and wget. A product's own name may end so too.
_DOUBTFUL = re.compile(r"(?<=.)(?:[ -]\d{1,2}(?=\.\D|$)|\.\d{1,2}$)")


def without_mark(name: str) -> tuple[str, str]:
    """A name without what can only be a copy's mark, and that mark or ""."""
    if " " not in name and "(" not in name and name.isascii():
        return name, ""
    return _PLAIN.sub("", name), "".join(_PLAIN.findall(name))


def without_doubtful_mark(name: str) -> tuple[str, str]:
    """The same for a number that may be a copy's mark, or part of the name."""
    found = _DOUBTFUL.search(name)
    return (name[: found.start()] + name[found.end() :], found[0]) if found else (name, "")
