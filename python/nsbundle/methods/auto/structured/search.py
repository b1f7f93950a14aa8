"""Descent on the model, and then a proof, which may send it back to descent.

The proof is that of the compiled engine (`fortran/solvers/auto/proof.f90`), with the same levels.
"""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from nsbundle.compiled.certificate import (
    MOST_CHANGES_OF_T,
    REFUTING_SHARE,
    WORTHWHILE_SHARE,
    Tolerances,
    change_of_t,
    higher_level,
    rounding_terms,
    tolerances,
)
from nsbundle.core.basics.arrays import Vector
from nsbundle.methods.auto import messages
from nsbundle.methods.auto.endings import Candidate, Ending, Reason
from nsbundle.methods.auto.evaluations import Evaluation
from nsbundle.methods.auto.ledger import Ledger
from nsbundle.methods.auto.structured.balance import (
    Balance,
    balance_of,
    is_far_along_a_flat,
    slopes_of,
)
from nsbundle.methods.auto.structured.model import Model, ModelStep
from nsbundle.methods.auto.structured.pricing import Pricing
from nsbundle.methods.auto.structured.resolution import is_resolved
from nsbundle.methods.auto.structured.trials import GivenUp, Trials
from nsbundle.methods.script import Asking, Point

# Progress is reviewed after 40 iterations and 2 for each variable, which a black box may need for
# each digit. That second term is at most 100 for each group, and 500 in all.
_LEAST_PERIOD, _PERIOD_A_GROUP, _LONGEST_PERIOD = 40, 100, 500
_SLOW = 0.25  # A period is slow if f falls by more than this share of the period before.
_SAME = 1e-6  # Two samples count as the same if they differ by less than this share.
_NOISY = 10  # Noise limits the accuracy once this many times the noise is above the aim.
_UNSEEN = 4  # An inexact sum's error counts as this many times the shortfall that its cuts show.


class Steering(Protocol):
    """A metric H, and the master problem that goes with it."""

    assumes_convexity: bool
    most_slow_periods: int  # After these, the black box would probably be faster.
    first_length: float  # A proof's first sample is at most this times sqrt(level) away, in H.

    def step(self, model: Model, t: float) -> ModelStep:
        """Solve the master problem in the metric t H, and set `model.weights`.

        This raises `GivenUp` if rounding defeats the solver.
        """

    def advance(self, trials: Trials, step: ModelStep) -> Asking[None]:
        """Try the step, and learn from it."""

    def polish(self, trials: Trials, noise: float) -> Asking[bool]:
        """Prepare the centre for a proof. Return whether the model has changed."""

    def cancelling_weights(self, model: Model) -> Vector:
        """Return the last step's weights, adjusted so that the aggregate is as short as can be.

        `model.weights` may be overwritten with them. The next step sets it again.
        """

    def squared_length(self, d: Vector) -> float: ...
    def rescale(self, factor: float) -> None: ...
    def prune(self, model: Model) -> None: ...


@dataclass
class _Proof:
    level: float  # This is the error to be proved.
    length: float  # A sample is at most length * sqrt(level) away, in the metric H.
    t: float = 1.0  # In the metric t H, the model predicts a decrease of about the level.
    last_move: Vector | None = None


class Search:
    def __init__(self, ledger: Ledger, start: Evaluation, steering: Steering) -> None:
        self._ledger, self._solve, self._steering = ledger, ledger.solve, steering
        self._trials = Trials(ledger, start, is_convex=steering.assumes_convexity)
        self._model = model = self._trials.model
        self._pricing = Pricing(model, ledger.prices, lambda: steering.step(model, 1))
        self._proof: _Proof | None = None
        self._raised_level = 0.0  # Failed proofs have raised the level to this, or to inf.
        self._variation = np.inf
        self._variation_at: Vector | None = None
        self._slow_periods = 0
        self._solve.demand = None  # Any differences are to suit smooth functions.
        self._solve.read_weights = lambda: (
            model.multipliers(model.weights),
            model.primals(model.weights),
        )

    def run(self) -> Asking[Candidate | Ending]:
        n, groups = self._model.x.size, self._model.centre.values.size
        period = _LEAST_PERIOD + min(2 * n, _PERIOD_A_GROUP * groups, _LONGEST_PERIOD)
        earlier_decrease = np.inf
        try:
            while True:
                f = self._model.f
                for _ in range(period):
                    if candidate := (yield from self._iterate()):
                        return candidate
                decrease = f - self._model.f
                self._review(decrease, earlier_decrease)
                earlier_decrease = decrease or earlier_decrease
        except GivenUp as given_up:
            if not self._inexactness_matters():
                return Ending(given_up.reason)
            if not self._model.centre.point.violation:
                self._solve.best = self._raised_centre()
            return Ending(Reason.INEXACT, messages.inexact(self._trials.shortfall))

    def _review(self, decrease: float, earlier_decrease: float) -> None:
        """Raise the level if f has hardly fallen in a period, and give up if descent is slow."""
        if decrease <= max(self._tolerances().highest_level, self._trials.shortfall):
            self._raise_level()
            return
        if decrease > _SLOW * earlier_decrease:
            self._slow_periods += 1
        if self._slow_periods >= self._steering.most_slow_periods and self._trials.has_fallback:
            raise GivenUp(Reason.SLOW)

    def _level(self, allowed: Tolerances) -> float:
        """Return the error that the next proof is to establish."""
        return min(max(allowed.lowest_level, self._raised_level), allowed.highest_level)

    def _raise_level(self) -> _Proof:
        """Begin a proof at the next level, or give up if one has failed at the highest."""
        allowed = self._tolerances()
        level = self._level(allowed)
        was_tried = self._proof is not None or self._raised_level == np.inf
        if was_tried and level >= allowed.highest_level:
            raise GivenUp(Reason.NO_PROOF)
        level = higher_level(level, allowed.highest_level)
        # Once at the highest, the level stays there even if the tolerances change with f.
        self._raised_level = level if level < allowed.highest_level else np.inf
        self._proof = _Proof(self._level(allowed), self._steering.first_length)
        return self._proof

    def _tolerances(self, proof_terms: float = np.inf) -> Tolerances:
        centre, model = self._model.centre, self._model
        # Parts of both signs have rounding errors that do not cancel as their values do.
        cancelled = centre.magnitude - abs(centre.point.f)
        return tolerances(
            self._solve.options["ftol"],
            self._trials.f_above,
            centre.f,
            variation=self._variation,
            terms=max(model.weighted_terms(), centre.terms) + cancelled,
            proof_terms=proof_terms + cancelled,
            f_lowest=(self._solve.best or centre.point).f,
            measured_noise=centre.precision.value_epsilon / 2 * centre.magnitude,
            is_nonconvex=not self._trials.shapes.seems_convex.all(),
        )

    def _iterate(self) -> Asking[Candidate | None]:
        """Take one step of descent, or one sample of the proof."""
        step = None
        if self._proof is None:
            step = self._pricing.step()
            is_worthwhile = self._is_worthwhile(step)
            if not is_worthwhile:
                step = self._pricing.settled(step)
                is_worthwhile = self._is_worthwhile(step)
            if is_worthwhile:
                yield from self._steering.advance(self._trials, step)
                return None
            if (yield from self._steering.polish(self._trials, self._tolerances().noise)):
                step = None
            self._proof = _Proof(self._level(self._tolerances()), self._steering.first_length)

        if self._variation_at is not self._model.x:
            was_convex = self._model.is_convex
            self._variation = yield from self._trials.measure_variation()
            self._variation_at = self._model.x
            if self._level(self._tolerances()) != self._proof.level:
                self._proof = None  # An offset has shown, so descent must go further.
                return None
            if was_convex and not self._model.is_convex:
                step = None  # A part has proved nonconvex, so the model has dropped its far cuts.
        found = self._reach_level(self._proof, step)
        while found is None:
            found = self._reach_level(self._raise_level(), None)
        if isinstance(found, ModelStep):
            yield from self._sample(self._proof, found)
            return None
        return (yield from self._candidate(found))

    def _is_worthwhile(self, step: ModelStep) -> bool:
        """Descent goes on while the step promises more than the level needs, and than noise."""
        allowed = self._tolerances()
        return not step.decrease <= max(WORTHWHILE_SHARE * self._level(allowed), 2 * allowed.noise)

    def _reach_level(self, proof: _Proof, step: ModelStep | None) -> ModelStep | Balance | None:
        """Return the step for the t at which the model predicts a decrease of about the level.

        Return a balance if the subgradients cancel first, and None if rounding prevents both. The
        caller may pass the step for the present t.
        """
        for _ in range(MOST_CHANGES_OF_T):
            if proof.t == 0:  # It has underflowed.
                return None
            try:
                step = step or self._steering.step(self._model, proof.t)
            except GivenUp:
                return None
            if step.error <= proof.level:
                balance = balance_of(
                    self._model, self._steering.cancelling_weights(self._model), proof.level
                )
                if balance.error <= proof.level:
                    return balance
            factor = change_of_t(proof.level, step.error, step.decrease - step.error)
            if factor == 1:
                return step
            proof.t *= factor
            step = None
        return None

    def _sample(self, proof: _Proof, step: ModelStep) -> Asking[None]:
        """Evaluate f along the step, and choose the length of the next sample.

        It must be far enough that its cuts raise the model at the step, and near enough that they
        have a small error at the centre.
        """
        largest_change = 4
        largest_error = 10 * proof.level
        length = np.sqrt(self._steering.squared_length(step.direction) / proof.level)
        share = min(proof.length / length, 1.0)
        move, last_move = share * step.direction, proof.last_move
        proof.last_move = move
        if last_move is not None and (abs(move - last_move) <= _SAME * abs(move).max()).all():
            self._raise_level()  # The last sample has taught it nothing.
            return
        trial = yield from self._trials.try_step(step, share)
        if trial is None:
            if not self._trials.is_at_wall:
                proof.length = share * length / largest_change
            return
        is_refuted = trial.decrease > REFUTING_SHARE * min(proof.level, step.decrease)
        self._steering.prune(self._model)
        self._trials.absorb(trial.evaluation, moves=is_refuted)
        if is_refuted:
            self._steering.rescale(max(share * proof.t, 1))
            self._proof = None
        elif trial.error > largest_error:
            shortening = min(np.sqrt(trial.error / proof.level), largest_change)
            proof.length = share * length / shortening
        elif not trial.raises_model:
            proof.length *= largest_change

    def _candidate(self, balance: Balance) -> Asking[Candidate | None]:
        """Return the centre with its proof, and make the proof's weights those of the result.

        Return None if a part proves to be nonconvex and the search goes on. Give up if the parts
        are too inexact, or if the black box can reach the same minimum with less noise.
        """
        model, solve, weights = self._model, self._solve, balance.weights
        # A part that gives a primal is a maximum over its primals, and so is convex.
        if model.is_convex and not model.centre.has_primals:
            yield from self._trials.probe_convexity()
            if not model.is_convex:
                self._proof = None
                return None
        if (yield from self._trials.refutes_lasting_cuts(weights)):
            self._proof = None
            return None
        # Each variable's slope size is the weighted sum of the cuts' |g_i|.
        _, slope_sizes = model.columns.sums(np.where(model.is_cut, weights, 0))
        allowed = self._tolerances(proof_terms=rounding_terms(model.x, slope_sizes))
        is_noisy = _NOISY * allowed.noise > max(allowed.aim, solve.options["ftol"] * abs(model.f))
        if is_noisy and self._trials.has_fallback and is_far_along_a_flat(model, weights):
            raise GivenUp(Reason.FLAT)

        multipliers = replace(model.multipliers(weights), bounds=balance.bound_multipliers)
        solve.read_weights = lambda: (multipliers, model.primals(weights))
        solve.aggregate = balance.aggregate
        radius = model.radius(weights)
        noise = max(allowed.noise, _UNSEEN * self._trials.shortfall)
        # A float32 slope is wrong by its rounding, all the way from its cut's point to the centre.
        slope_error = model.centre.precision.slope_epsilon / 2 * float(slope_sizes @ radius)
        slope_error += float(weights @ model.records["uncertainty"])
        is_inexact = self._inexactness_matters()
        candidate = Candidate(
            centre=self._raised_centre() if is_inexact else model.centre.point,
            aggregate=balance.aggregate,
            error=balance.error + noise + slope_error,
            radius=radius,
            tolerances=allowed._replace(noise=noise),
            steepest=balance.steepest,
            wall_multipliers=model.wall_multipliers(weights),
            read_slopes=lambda: slopes_of(model, weights, balance.bound_multipliers),
            outweighs_slope_errors=(yield from is_resolved(self._ledger, model, balance, allowed)),
            remark=messages.inexact(self._trials.shortfall) if is_inexact else "",
        )
        if is_inexact and not candidate.has_acceptable_error:
            raise GivenUp(Reason.INEXACT)
        if is_inexact:
            solve.best = candidate.centre
        return candidate

    def _inexactness_matters(self) -> bool:
        trials = self._trials
        return trials.is_inexact and _UNSEEN * trials.shortfall > self._tolerances().aim

    def _raised_centre(self) -> Point:
        """Return the centre with the value to which its cuts have raised it.

        With inexact parts this is the best point, since a lower value may only be a worse error.
        """
        centre = self._model.centre.point
        return replace(centre, f=centre.f + self._model.shortfall(), reported=None)
