"""Which cuts stay in the model, as each function shows itself convex or not, and kinked or not.

A *lasting* cut stays when the centre moves. Any other is from the centre, or from a step out of it.

- Only a function that seems convex has lasting cuts. It does until it is seen below one.
- A metric that learns curvature needs them only across kinks. Elsewhere they would mislead it.
- The pieces of a maximum are smooth, so with such a metric they have none.

A sum's parts are not tested here, since a value below a cut may only be inexact (`trials.py`).
"""

import numpy as np

from nsbundle.core.basics.arrays import Mask, Vector
from nsbundle.core.oracles.pieces import Pieces
from nsbundle.methods.auto.evaluations import Evaluation
from nsbundle.methods.auto.structured.model import UNSEEN_ROUNDING, Model

_LOPSIDED = 2  # Two linearisation errors that differ by this factor are taken for a kink.


class Shapes:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._learns_curvature = not model.is_convex
        self.seems_convex = np.ones(model.centre.function_values.size, bool)  # It is by function.
        if self._learns_curvature and isinstance(model.centre.answer, Pieces):
            self.seems_convex[0] = False

    def absorb(self, evaluation: Evaluation, *, moves: bool) -> None:
        """Add its cuts to the model, and make it the centre if the solve `moves`."""
        model = self._model
        self.finds_nonconvex(evaluation)
        is_lasting = is_convex = self.seems_convex[evaluation.cuts.function]
        if self._learns_curvature and is_convex.any():
            is_lasting = is_convex & shows_kink(model.centre, evaluation)
            model.records["is_lasting"] |= model.is_central & is_lasting[model.records["row"]]
        model.renew(~model.records["is_lasting"] & moves, evaluation, ~is_convex, is_lasting)
        if moves:
            model.move_to(evaluation)

    def finds_nonconvex(self, evaluation: Evaluation) -> bool:
        """Test the model's cuts at the evaluation's point, and its cuts at the centre."""
        model, cuts = self._model, evaluation.cuts
        is_tested = self.seems_convex.copy()
        is_tested[: evaluation.values.size] &= not model.is_convex
        if not is_tested.any():
            return False
        products, terms = model.columns.products(evaluation.point.x)
        rounding = _unseen_rounding(evaluation) * (terms + model.records["terms"])
        at_point = products - model.records["offset"] - rounding
        is_above = model.is_cut & (at_point > evaluation.function_values[model.function])
        is_nonconvex = np.zeros(is_tested.size, bool)
        is_nonconvex[model.function[is_above]] = True
        is_nonconvex[cuts.function[_linearisation_errors(evaluation, model.centre) < 0]] = True
        is_nonconvex &= is_tested
        if is_nonconvex.any():
            self.mark_nonconvex(is_nonconvex)
        return bool(is_nonconvex.any())

    def mark_nonconvex(self, is_nonconvex: Mask) -> None:
        """Leave these functions only the centre's cuts."""
        model = self._model
        self.seems_convex &= ~is_nonconvex
        is_dropped = model.is_cut & is_nonconvex[model.function]
        model.renew(is_dropped, model.centre, is_nonconvex[model.centre.cuts.function], False)

    def rests_on_lasting_cuts(self, weights: Vector) -> bool:
        """Say whether a function that is tested here has a cut with weight from elsewhere."""
        model = self._model
        is_part = model.is_convex & (model.group <= model.centre.values.size)
        is_zero = model.records["row"] >= model.centre.entry_rows.stop
        is_lasting = model.is_cut & model.records["is_lasting"] & ~is_part & ~is_zero
        return bool(is_lasting.any() and (weights > 0)[is_lasting & ~model.is_central].any())


def _unseen_rounding(evaluation: Evaluation) -> float:
    """Return the share of a cut's terms by which rounding may have raised it."""
    precision = evaluation.precision
    return UNSEEN_ROUNDING + precision.value_epsilon + precision.slope_epsilon


def _linearisation_errors(made: Evaluation, at: Evaluation) -> Vector:
    """Return how far each cut of one evaluation is below the same row of another.

    An error that rounding could explain is zero.
    """
    cuts, x, y = made.cuts, made.point.x, at.point.x
    errors = at.cuts.values - cuts.values - cuts.slopes @ (y - x)
    terms = abs(cuts.values) + abs(at.cuts.values) + abs(cuts.slopes) @ (abs(x) + abs(y))
    return np.where(abs(errors) > _unseen_rounding(made) * terms, errors, 0)


def shows_kink(one: Evaluation, other: Evaluation) -> Mask:
    """Say for each row whether the two cuts' errors at each other's points are far from equal.

    They are equal for a quadratic, and so nearly equal for a smooth function over a short step.
    Across a kink they are as the kink's distances from the two points.
    """
    forward = abs(_linearisation_errors(one, other))
    backward = abs(_linearisation_errors(other, one))
    is_lopsided: Mask = np.maximum(forward, backward) > _LOPSIDED * np.minimum(forward, backward)
    return is_lopsided
