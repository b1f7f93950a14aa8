"""Every method, by name."""

from nsbundle.compiled.auto import AUTO
from nsbundle.compiled.published import PUBLISHED
from nsbundle.core.arrays import describe
from nsbundle.core.constraints import Region
from nsbundle.core.machine import Method
from nsbundle.methods.constrained import CONSTRAINED
from nsbundle.methods.textbook import TEXTBOOK, Rule, method_for

MethodName = str | type[Rule]

_METHODS = {"auto": AUTO, **PUBLISHED, **CONSTRAINED, **TEXTBOOK}


def available() -> list[str]:
    """The names that `method=` accepts."""
    return list(_METHODS)


def is_rule(method: object) -> bool:
    return isinstance(method, type) and issubclass(method, Rule)


def name_of(method: MethodName) -> str:
    return method.lower() if isinstance(method, str) else method.__name__


def find_method(method: MethodName, region: Region | None = None) -> Method:
    """The method itself or, for "auto" under nonlinear constraints, the one that it stands for."""
    if isinstance(method, type) and is_rule(method):
        found = method_for(method)
    elif isinstance(method, str) and method.lower() in _METHODS:
        found = _METHODS[method.lower()]
    else:
        listed = ", ".join(map(repr, _METHODS))
        raise ValueError(f"method must be one of {listed}; got {describe(method)}")
    if region is None or not region.nonlinear:
        return found
    if found is AUTO:
        return CONSTRAINED["penalty"]

    has_equalities = any((block.lb == block.ub).any() for block in region.nonlinear)
    able = {
        name: other
        for name, other in _METHODS.items()
        if (other.takes_equalities if has_equalities else other.takes_inequalities)
    }
    if not any(other is found for other in able.values()):
        kind = "equalities" if has_equalities else "constraints"
        listed = ", ".join(map(repr, ["auto", *able]))
        raise ValueError(f"{name_of(method)} cannot take nonlinear {kind}; these can: {listed}")
    return found
