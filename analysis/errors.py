"""The errors that a user is meant to read."""


class FastTrackError(Exception):
    """Its text is a whole message: what is wrong, where, and how to fix it."""

    exit_code = 1


class InputError(FastTrackError, ValueError):
    """A file or an argument cannot be used."""

    exit_code = 2


class UnstableError(InputError):
    """Requests would arrive faster than a stream or a link can serve them."""


class UnsettledError(UnstableError):
    """The plan is stable, but a link is so nearly full that no figure can be had in reasonable time."""


class TestbedError(FastTrackError):
    """A machine, a cloud or a tool failed."""

    __test__ = False  # pytest would take the name for a test class
