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
    """No load is surely over 1, and yet a simulation found no steady state. `predict` calls that undecided."""


class PluginError(InputError):
    """A user's own code cannot be loaded, failed, or gave what cannot be used."""


class TestbedError(FastTrackError):
    """A machine, a cloud or a tool failed."""

    __test__ = False  # pytest would take the name for a test class
