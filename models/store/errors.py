"""What the store raises."""


class NotFound(LookupError):
    """No such dataset, model or job."""

    def __init__(self, kind: str, identifier: str) -> None:
        super().__init__(f"There is no {kind} {identifier[:64]!r}. GET /{kind}s lists the existing ones.")


class QueueFull(Exception):
    """As many jobs are waiting as the settings allow."""


class DatabaseUnavailable(Exception):
    """The database is down, frozen or full. Trying again later may work."""


class DiskFull(DatabaseUnavailable):
    """The database answers, but has no room for more."""


class ReadOnlyDatabase(DatabaseUnavailable):
    """The database answers, but takes no writes: a standby, or a file without permission."""


class NotEnded(Exception):
    """A job that is queued or running cannot be deleted."""


class UnusableDatabase(Exception):
    """The database is not one that this release can work with. Trying again will not help."""
