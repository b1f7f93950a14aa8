"""The Fortran machines and test problems, as Python objects."""

try:
    from nsbundle.compiled import _problems as fortran_problems
    from nsbundle.compiled import _solvers as fortran_solvers
except ImportError as error:
    raise ImportError(
        f"nsbundle's compiled extension did not load: {error}. Install the package again in this "
        "environment (pip install --force-reinstall, with a wheel or the checkout's path); the "
        "source folder cannot be imported as it is."
    ) from error

__all__ = ["fortran_problems", "fortran_solvers"]
