"""A clear message where a caller of the Python API gives a dict or a path in place of an object."""

from ..errors import InputError


def require_type(name: str, value: object, wanted: type, remedy: str) -> None:
    if not isinstance(value, wanted):
        raise InputError(f"`{name}` must be a {wanted.__name__}, not a {type(value).__name__}. {remedy}")
