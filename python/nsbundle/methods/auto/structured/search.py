"""Descent on the model, and then a proof, which may send it back to descent."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from nsbundle.compiled.auto import Tolerances, tolerances
from nsbundle.core.basics.arrays import Vector
from nsbundle.core.proofs import certify, what_was_proved
from nsbundle.core.result.status import Status
from nsbundle.methods.auto.structured.balance import (
    Balance,
    balance_of,
    is_far_along_a_flat,
    rests_on_single,
)
from nsbundle.methods.auto.structured.explorer import Explorer, GivenUp
from nsbundle.methods.auto.structured.model import Model, Step
from nsbundle.methods.auto.structured.rounds import Rounds, Sample
from nsbundle.methods.script import Asking

_WORTHWHILE = 0.25  # of the level: the least decrease, so that the proof has room
# Iterations between two looks at the progress. A black box may need 2n for each digit.
_PATIENCE, _PATIENCE_A_GROUP = 40, 100
_SLOW = 0.25  # a fall, over that between the two looks before
_LEAST_LEVEL = 10  # over the noise
_LEVEL_STEP = 30.0
_SAME = 1e-6  # a relative difference between two samples
_NEARBY = 0.1  # a relative move of x, over which f's variation stays much the same
_UNSEEN = 4  # an inexact sum's error, over the part of it that its cuts have shown


class Steering(Protocol):
    """A metric, and the master problem that goes with it. `boost` multiplies the metric."""

    assumes_convexity: bool
    most_slow_looks: int  # after which the black box would probably be faster
    first_length: float  # of a proof's sample in the metric, over the level's square root

    def step(self, model: Model, boost: float) -> Step: ...
    def advance(self, explorer: Explorer, step: Step) -> Asking[None]:
        """Try the step, and learn from it."""

    def cancel(self, model: Model) -> Vector:
        """Weights with which the columns come as near to cancelling as it can bring them."""

    def squared_length(self, d: Vector) -> float: ...
    def rescale(self, factor: float) -> None: ...
    def prune(self, model: Model) -> None: ...


@dataclass
class _Proof:
    level: float  # the error to be proved
    length: float
    boost: float = 1.0  # at which the model falls by the level
    last_move: Vector | None = None


class Search:
    def __init__(self, rounds: Rounds, start: Sample, steering: Steering) -> None:
        self._solve, self._steering = rounds.solve, steering
        self._explorer = Explorer(rounds, start, is_convex=steering.assumes_convexity)
        self._model = model = self._explorer.model
        self._proof: _Proof | None = None
        self._least_level, self._variation = 0.0, np.inf
        self._varied: Vector | None = None  # where that was measured
        self._slow_looks = 0
        self._solve.recovery = lambda: (
            model.multipliers(model.weights),
            model.primals(model.weights),
        )

    def run(self) -> Asking[Status | None]:
        """None, if the black box may do better."""
        n, groups = self._model.x.size, self._model.centre.values.size
        patience, fall_before = _PATIENCE + min(2 * n, _PATIENCE_A_GROUP * groups), np.inf
        try:
            while True:
                f = self._model.f
                for _ in range(patience):
                    if status := (yield from self._iterate()):
                        return status
                fall = f - self._model.f
                self._take_stock(fall, fall_before)
                fall_before = fall or fall_before
        except GivenUp:
            if self._own_up_to_inexactness():  # The black box would trust the lowest value.
                return Status.STALLED
            if not self._explorer.is_last_resort:
                return None
            return Status.NON_FINITE if self._explorer.is_blocked else Status.STALLED

    def _take_stock(self, fall: float, fall_before: float) -> None:
        """A slow descent is left to the black box, and a slow end is tried at a higher level."""
        if fall <= max(self._tolerances().highest, self._explorer.shortfall):
            self._raise_level()
            return
        self._slow_looks += fall > _SLOW * fall_before
        if self._slow_looks >= self._steering.most_slow_looks and not self._explorer.is_last_resort:
            raise GivenUp

    def _level(self, allowed: Tolerances) -> float:
        if abs(self._model.centre.point.f) <= allowed.acceptable:
            return allowed.highest  # f is zero, as far as its digits go.
        level = max(allowed.aim, _LEAST_LEVEL * allowed.noise, self._least_level)
        return min(level, allowed.highest)

    def _raise_level(self) -> _Proof:
        allowed = self._tolerances()
        level = self._level(allowed)
        was_tried = self._proof is not None or self._least_level >= allowed.highest
        if was_tried and level >= allowed.highest:
            raise GivenUp
        self._least_level = max(_LEVEL_STEP * level, np.sqrt(level) * np.sqrt(allowed.highest))
        self._proof = _Proof(self._level(allowed), self._steering.first_length)
        return self._proof

    def _tolerances(self) -> Tolerances:
        centre, model = self._model.centre, self._model
        terms = max(model.terms(), centre.terms)
        return tolerances(
            self._solve.options["ftol"],
            self._explorer.f_start,
            centre.point.f,
            variation=self._variation,
            terms=terms + centre.size - abs(centre.point.f),
            noise=centre.precision / 2 * centre.size,
            is_nonconvex=not model.is_convex,
        )

    def _iterate(self) -> Asking[Status | None]:
        allowed, step = self._tolerances(), None
        if self._proof is None:
            step = self._steering.step(self._model, 1)
            level = self._level(allowed)
            if not step.decrease <= max(_WORTHWHILE * level, 2 * allowed.noise):
                yield from self._steering.advance(self._explorer, step)
                return None
            self._proof = _Proof(level, self._steering.first_length)
        x = self._model.x
        if self._varied is None or abs(x - self._varied).sum() > _NEARBY * abs(x).sum():
            self._varied, self._variation = x, (yield from self._explorer.measure_variation())
            if self._level(self._tolerances()) != self._proof.level:
                self._proof = None
                return None
        found = self._seek(self._proof, step)
        while found is None:
            found = self._seek(self._raise_level(), None)
        if isinstance(found, Step):
            yield from self._sample(self._proof, found)
            return None
        return (yield from self._conclude(found, allowed))

    def _seek(self, proof: _Proof, known: Step | None) -> Step | Balance | None:
        """Multiply the metric until the model falls by the level. If it never does, it cancels."""
        near_enough, largest_change, most_passes = 3, 100, 15
        for _ in range(most_passes):
            try:
                step, known = known or self._steering.step(self._model, proof.boost), None
            except GivenUp:  # Rounding has defeated the master problem.
                return None
            if step.error <= proof.level:
                balance = balance_of(self._model, self._steering.cancel(self._model))
                if balance.error <= proof.level:
                    return balance
            if proof.level / near_enough < step.decrease < near_enough * proof.level:
                return step
            # With this change, the same weights would predict that fall.
            change = (proof.level - step.error) / max(step.decrease - step.error, 1e-300)
            proof.boost *= min(change, largest_change) if change > 0 else 1 / near_enough
        return None

    def _sample(self, proof: _Proof, step: Step) -> Asking[None]:
        """Far enough to cut the model's step off, and near enough to have a small error."""
        largest_change, largest_error = 4, 10
        length = np.sqrt(self._steering.squared_length(step.direction) / proof.level)
        share = min(proof.length / length, 1.0)
        move, before = share * step.direction, proof.last_move
        proof.last_move = move
        if before is not None and (abs(move - before) <= _SAME * abs(move).max()).all():
            self._raise_level()  # The last sample has taught it nothing.
            return
        trial = yield from self._explorer.try_step(step, share)
        if trial is None:
            if not self._explorer.is_at_wall:
                proof.length = share * length / largest_change
            return
        is_refuted = trial.fall > _WORTHWHILE * proof.level
        self._steering.prune(self._model)
        self._explorer.absorb(trial.sample, moves=is_refuted)
        if is_refuted:
            self._steering.rescale(max(share * proof.boost, 1))
            self._proof = None
        elif trial.error > largest_error * proof.level:
            shortening = min(np.sqrt(trial.error / proof.level), largest_change)
            proof.length = share * length / shortening
        elif not trial.cuts_step_off:
            proof.length *= largest_change

    def _conclude(self, balance: Balance, allowed: Tolerances) -> Asking[Status | None]:
        model, solve = self._model, self._solve
        if model.is_convex and not self._model.centre.has_primals:
            yield from self._explorer.probe_convexity()
            if not model.is_convex:
                self._proof = None
                return None
        noise = max(allowed.noise, _UNSEEN * self._explorer.shortfall)
        error, f = balance.error + noise, self._model.centre.point.f
        is_success = error <= allowed.acceptable
        is_noisy = _LEAST_LEVEL * allowed.noise > max(allowed.aim, solve.options["ftol"] * abs(f))
        if is_noisy and model.region.fits_densely and is_far_along_a_flat(model, balance.weights):
            raise GivenUp
        if rests_on_single(model, balance.weights, allowed.acceptable - error):
            raise GivenUp
        is_refuted = solve.best is not None and solve.best.f < f - allowed.acceptable
        solve.centre = self._model.centre.point
        if not self._own_up_to_inexactness() and (is_refuted or not is_success):
            raise GivenUp
        multipliers = replace(model.multipliers(balance.weights), bounds=balance.of_bounds)
        solve.recovery = lambda: (multipliers, model.primals(balance.weights))
        solve.aggregate = balance.aggregate
        if not is_success:
            return Status.STALLED
        radius = model.radius(balance.weights)
        solve.certificate = certify(solve.centre.f, balance.aggregate, error, radius, noise)
        proved = what_was_proved(solve.certificate, solve.options["ftol"])
        solve.remark = f"{proved} {solve.remark}".rstrip()
        return Status.CONVERGED

    def _own_up_to_inexactness(self) -> bool:
        """If the parts' errors matter, the result is the centre with its raised value."""
        allowed, shortfall, solve = self._tolerances(), self._explorer.shortfall, self._solve
        if not (self._explorer.is_inexact and _UNSEEN * shortfall > allowed.aim):
            return False
        solve.centre = solve.best = replace(
            self._model.centre.point, f=self._model.f, reported=None
        )
        solve.remark = (
            f"The parts' values are inexact, by at least {shortfall:.0e} in all, so `fun` is only "
            "an estimate of f at x, and no bound."
        )
        return True
