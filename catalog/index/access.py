"""A database that this process may read at most."""

from ingest.errors import GranaryError, TransientError, UsageError


class NoWriteAccess(GranaryError):
    """A reader may carry on after this, with the database as it is."""


class Denied(NoWriteAccess, UsageError):
    """The role or the account lacks a right."""


class Standby(NoWriteAccess, TransientError):
    """The server takes no writes, which changes if it is promoted."""


def needs_upgrade(subject: str) -> str:
    return (
        f"{subject} is in the format of an earlier release. To upgrade it, run `granary verify --quick` "
        "once as the user who owns it, and not on a replica."
    )
