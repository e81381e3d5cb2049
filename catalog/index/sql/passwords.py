"""Keeping a database password out of messages."""

import re
from urllib.parse import unquote

HIDDEN = "***"
_IN_PARAMETER = re.compile(r"((?<=[?&])(?:ssl)?password=)([^&]*)")
# Greedy, so that a password with an unquoted "@" or "/" is found whole.
_IN_LOGIN = re.compile(r"(://[^:/]*:)(.*)(?=@)", re.DOTALL)


def hide_password(location: str) -> str:
    """The address in a form that is safe to print."""
    for pattern in (_IN_PARAMETER, _IN_LOGIN):
        location = pattern.sub(rf"\1{HIDDEN}", location)
    return location


def scrub(message: str, location: str) -> str:
    """Another library's message, less any password of `location` that it repeats."""
    found = [match[2] for pattern in (_IN_PARAMETER, _IN_LOGIN) for match in pattern.finditer(location)]
    # A parser that misreads the address quotes pieces of the password as its host, port or database.
    pieces = [piece for password in found for piece in (password, *re.split(r"[@/:?&=,]", password))]
    for secret in sorted({*pieces, *map(unquote, pieces)} - {""}, key=len, reverse=True):
        message = re.sub(rf"(?<!\w){re.escape(secret)}(?!\w)", HIDDEN, message)
    return message
