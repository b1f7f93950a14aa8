"""Subgradients by automatic differentiation. Neither library is imported until it is asked for."""

from importlib import import_module
from typing import Any

import numpy as np

from nsbundle.core.basics.arrays import Vector
from nsbundle.core.oracles.answers import Function, require_callable


def from_jax(f: Function, *, jit: bool = False) -> Function:
    """A `fun` from a scalar JAX function ``f(x, *args)``, computed in float64.

    `jit` compiles it, which forbids Python branches on x. Keep f's data in NumPy arrays: by
    default JAX rounds its own to float32 when they are made.

    Parameters
    ----------
    f
        It returns a scalar.
    jit
        Whether to compile it.

    Examples
    --------
    >>> import jax.numpy as jnp
    >>> nb.from_jax(lambda x: jnp.abs(x - 1).sum())(np.array([3.0]))
    (2.0, array([1.]))
    """
    require_callable("f", f)
    jax = import_module("jax")
    in_float64 = (
        jax if hasattr(jax, "enable_x64") else import_module("jax.experimental")
    ).enable_x64
    both = jax.jit(jax.value_and_grad(f)) if jit else jax.value_and_grad(f)

    def fun(x: Vector, *args: Any) -> tuple[float, Vector]:
        with in_float64(True):
            value, gradient = both(jax.numpy.asarray(x, dtype="float64"), *args)
            return float(value), np.array(gradient)

    return fun


def from_torch(f: Function) -> Function:
    """A `fun` from a scalar PyTorch function ``f(x, *args)``, which gets x in float64.

    Parameters
    ----------
    f
        It returns a scalar tensor.

    Examples
    --------
    >>> nb.from_torch(lambda x: (x - 1).abs().sum())(np.array([3.0]))
    (2.0, array([1.]))
    """
    require_callable("f", f)
    torch = import_module("torch")

    def fun(x: Vector, *args: Any) -> tuple[float, Vector]:
        point = torch.tensor(x, dtype=torch.float64, requires_grad=True)
        with torch.enable_grad():
            value = f(point, *args)
        if not torch.is_tensor(value) or value.numel() != 1 or not value.requires_grad:
            raise TypeError("f must return a scalar tensor that it computed from x with torch")
        (gradient,) = torch.autograd.grad(value, point, materialize_grads=True)
        return value.item(), gradient.numpy().copy()

    return fun
