"""The Fortran machines and test problems, as Python objects."""

from importlib import import_module
from typing import TYPE_CHECKING

try:
    from nsbundle.compiled import _problems as fortran_problems
    from nsbundle.compiled import variants

    VARIANT = variants.chosen()
    if TYPE_CHECKING:
        from nsbundle.compiled import _solvers_baseline as fortran_solvers
    else:
        fortran_solvers = import_module(variants.module_of(VARIANT))
except ImportError as error:
    raise ImportError(
        f"nsbundle's compiled extension did not load: {error}. Install the package again in this "
        "environment (pip install --force-reinstall, with a wheel or the checkout's path); the "
        "source folder cannot be imported as it is."
    ) from error

__all__ = ["VARIANT", "fortran_problems", "fortran_solvers", "variants"]
