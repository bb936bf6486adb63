"""The exceptions. Each has the exit status that the command line gives for it."""

import contextlib
from collections.abc import Iterator


class Error(Exception):
    status = 1


class UsageError(Error, ValueError):
    """An option is wrong."""

    status = 2


class FileError(Error):
    """A file or a row cannot be used."""

    status = 3


class PeerError(Error):
    """The network failed, or the peer disagreed, broke the protocol or stopped."""

    status = 4


class PrivacyError(Error):
    """One of the parties refused the run to protect its people."""

    status = 5


class ResourceError(Error):
    """Memory, disk space or a device gave out."""

    status = 6


class Cancelled(Error):
    """The call was asked to stop."""

    status = 130


BY_STATUS = {kind.status: kind for kind in Error.__subclasses__()}


@contextlib.contextmanager
def naming(action: str) -> Iterator[None]:
    """Libraries let through whatever a conversion raises."""
    try:
        yield
    except MemoryError as error:
        raise ResourceError(f"cannot {action}: out of memory") from error
    except Error:
        raise
    except Exception as error:
        cause = error.strerror if isinstance(error, OSError) and error.filename else error
        raise FileError(f"cannot {action}: {cause}") from error
