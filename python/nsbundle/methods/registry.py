"""Every method, by name."""

from functools import cache
from typing import TYPE_CHECKING, TypeAlias

from nsbundle.compiled.keywords import PUBLISHED
from nsbundle.core.basics.arrays import describe
from nsbundle.core.protocol import Method
from nsbundle.core.region.constraints import Region
from nsbundle.methods.auto import AUTO

if TYPE_CHECKING:
    from nsbundle.methods.textbook import Rule

MethodName: TypeAlias = "str | type[Rule]"

_COMPILED = {"auto": AUTO, **{name: PUBLISHED[name] for name in ("pbun", "pnew", "pvar")}}


@cache
def _every_method() -> dict[str, Method]:
    """Those written in Python load only now."""
    from nsbundle.methods.constrained import CONSTRAINED
    from nsbundle.methods.textbook import TEXTBOOK

    return _COMPILED | CONSTRAINED | TEXTBOOK


def available() -> list[str]:
    """The names that `method=` accepts.

    Examples
    --------
    >>> nb.methods.available()[:4]
    ['auto', 'pbun', 'pnew', 'pvar']
    """
    return list(_every_method())


def is_rule(method: object) -> bool:
    from nsbundle.methods.textbook import Rule

    return isinstance(method, type) and issubclass(method, Rule)


def name_of(method: MethodName) -> str:
    return method.lower() if isinstance(method, str) else method.__name__


def find_method(
    method: MethodName, region: Region | None = None, *, of_pieces: bool = False
) -> Method:
    """Return the method, or refuse it if it cannot take the region's nonlinear constraints."""
    found = None
    if isinstance(method, str) and method.lower() == "pmin":
        if not of_pieces:
            raise ValueError("PMIN needs every piece of a maximum: call nsbundle.pmin(pieces, x0)")
        found = PUBLISHED["pmin"]
    elif isinstance(method, str):
        found = _COMPILED.get(method.lower()) or _every_method().get(method.lower())
    elif is_rule(method):
        from nsbundle.methods.textbook import method_for

        found = method_for(method)
    if found is None:
        listed = ", ".join(map(repr, available()))
        raise ValueError(f"method must be one of {listed}; got {describe(method)}")
    if region is None or not region.nonlinear or found is AUTO:
        return found

    has_equalities = any((block.lb == block.ub).any() for block in region.nonlinear)
    able = {
        name: other
        for name, other in _every_method().items()
        if (other.takes_equalities if has_equalities else other.takes_inequalities)
    }
    if not any(other is found for other in able.values()):
        kind = "equalities" if has_equalities else "constraints"
        listed = ", ".join(map(repr, able))
        raise ValueError(f"{name_of(method)} cannot take nonlinear {kind}; these can: {listed}")
    return found
