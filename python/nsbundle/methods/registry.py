"""Every method, by name."""

from nsbundle.compiled.auto import AUTO
from nsbundle.compiled.published import PUBLISHED
from nsbundle.core.arrays import describe
from nsbundle.core.machine import Method

_METHODS = {"auto": AUTO, **PUBLISHED}


def available() -> list[str]:
    """The names that `method=` accepts."""
    return list(_METHODS)


def find_method(name: object) -> Method:
    if not isinstance(name, str) or name.lower() not in _METHODS:
        listed = ", ".join(map(repr, _METHODS))
        raise ValueError(f"method must be one of {listed}; got {describe(name)}")
    return _METHODS[name.lower()]
