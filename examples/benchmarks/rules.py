"""The default method's special rules, each with the edit of the source that switches it off.

`ablation.py` makes those edits in a copy. A test checks that each still applies.
"""

from typing import NamedTuple


class Rule(NamedTuple):
    name: str
    suite: str  # These jobs of `ablation.py` can show its worth.
    path: str
    text: str
    replacement: str


def _fortran(name: str, file: str, text: str, replacement: str, suite: str = "black box") -> Rule:
    return Rule(name, suite, f"fortran/solvers/auto/{file}.f90", text, replacement)


def _python(name: str, file: str, text: str, replacement: str, suite: str = "structured") -> Rule:
    return Rule(name, suite, f"python/nsbundle/methods/auto/{file}.py", text, replacement)


def _constrained(name: str, file: str, text: str, replacement: str) -> Rule:
    return _python(name, file, text, replacement, "constrained")


def _never(name: str, file: str, condition: str, suite: str = "black box") -> Rule:
    """The rule is a Fortran condition, which becomes false."""
    return _fortran(name, file, f"({condition})", "(.false.)", suite)


RULES = [
    # Descent.
    _fortran("BFGS update", "descent", "bfgs_weight = 0.25_wp", "bfgs_weight = 0"),
    _fortran("curvature cap", "descent", "largest_curvature = 100", "largest_curvature = 1e30"),
    _fortran("space dilation", "descent", "contraction = 0.4_wp", "contraction = 1"),
    _fortran("overshoot", "descent", "**(n/(n + half_effect))", "**0"),
    _fortran("recovery", "descent", "recovery = 1.5_wp", "recovery = 1"),
    _never("weak cut", "descent", "dot(machine%z, u) - cut_locality < -predicted/2"),
    _never("distance weight", "descent", "machine%state%tol%is_nonconvex"),
    _fortran("rise weight", "model", "rise_weight = 1.0e-5_wp", "rise_weight = 0"),
    _fortran("balanced scales", "descent", ".not. state%is_balanced .and.", ".false. .and."),
    _never("unit first step", "scaling", "step*slope <= no_change*abs(f)"),
    _never("end of descent", "descent", "run%values - descent%progress_at > patience"),
    _fortran("few cuts", "descent", "= 100, limited_slots = 30", "= 9999, limited_slots = 9999"),
    _fortran("idle cuts", "model", "least_idle = 30", "least_idle = 99999"),
    _fortran("ravine step", "detours", "(.not. machine%state%tol%is_nonconvex)", "(.true.)"),
    _never("shorter x in descent", "auto", "abs(io%run%f) < state%shorten_below"),
    _never("shorter x at the end", "auto", ".not. has_held .or. is_limited_by_noise(state%tol)"),
    # The proof.
    _never("variation", "auto", ".not. state%descent%knows_variation"),
    _fortran("patience at the top", "proof", "longer_at_highest = 4", "longer_at_highest = 1"),
    _never("level at a zero", "certificate/levels", "is_zero(tol)"),
    _fortran("equilibration", "proof", "equilibrate_at = 2", "equilibrate_at = 0"),
    _fortran("refinement", "proof", "call add_multiple(1.0_wp, drift, model%cuts%z(:, j))", "exit"),
    _never("elongation", "sampling", "still_falls .and. proof%share < 1"),
    _never("hidden decrease", "sampling", "still_falls .and. error < 2*predicted"),
    _never("looser late cuts", "sampling", ".not. tol%is_nonconvex"),
    _fortran("stubborn direction", "sampling", "mod(io%run%values, period) /= 0", ".true."),
    _fortran("long memory", "metric", "memory = .true.", "memory = .false."),
    _fortran("far slopes", "sampling", "is_near .or. cuts%f(slot)", "is_near .or. 1e99_wp*f**2"),
    _fortran("plateau", "proof", "(is_on_plateau .and.", "(.false. .and.", "differences"),
    _fortran("three proofs", "detours", "by_differences = 3", "by_differences = 1", "differences"),
    _fortran("uncertain centre", "proof", "2*minval(model%localities)", "0.0_wp", "differences"),
    # Noise and tolerances.
    _never("measured noise", "noise", "unexplained > 2*tol%measured_noise"),
    _fortran("float32 x", "noise", "tol%x_epsilon = tol%f_epsilon/2", "continue"),
    _fortran("wrong subgradient", "noise", "(change /= 0 .and. abs(", "(.false. .and. abs("),
    _fortran("nonconvex aim", "certificate/tolerance", "share = 1.0e-3_wp", "share = 1"),
    _fortran("decrease in aim", "certificate/tolerance", "decreases = 10", "decreases = 1e30"),
    _never("zero beside big-M", "certificate/tolerance", "tol%proof_terms < steep/usual_spread"),
    _fortran("slope beside big-M", "certificate/cancellation", "= 1.0e8_wp", "= 1.0e99_wp"),
    # The certifier.
    _python("refutation", "certify", "if _is_refuted(", "if False and _is_refuted(", "black box"),
    _python("float32 test", "single", "if not precision.slopes_fit_single", "if True", "black box"),
    _python("parts with digits", "certify", "needs_zero and ledger", "False and ledger"),
    # The structured engine.
    _python("few parts", "evaluations", "_FEWEST_PARTS = 3", "_FEWEST_PARTS = 1"),
    _python("slow periods", "structured/search", "self._slow_periods += 1", "pass"),
    _python("same sample", "structured/search", "if last_move is not None", "if False"),
    _python("flat direction", "structured/search", "if is_noisy and", "if False and"),
    _python("resumed length", "structured/search", "max(share * proof.t, 1)", "1"),
    _python("model's variation", "structured/trials", "variation < _VARIATION_STEP * abs(f)", "1"),
    _python("convexity probe", "structured/trials", "for side in (move, -move)", "for side in ()"),
    _python("cuts at a wall", "structured/trials", "if model.is_convex and eval", "if 0 and eval"),
    _python("lowered far cuts", "structured/model", "values - epsilon * larger", "values"),
    _python("idle parts' cuts", "structured/model", "_LONGEST_IDLE = 10", "_LONGEST_IDLE = 99999"),
    _python("units", "structured/units", "_EVEN = 3.0", "_EVEN = 1e99"),
    _python("patient t", "structured/proximal", "_PATIENCE = 8", "_PATIENCE = 0"),
    _python("nudged t", "structured/proximal", "_NUDGE_UP = 0.8, 1.5", "_NUDGE_UP = 1, 1"),
    _python("smooth parts", "structured/smooth_parts", "_CONVINCING = 3", "_CONVINCING = 99999"),
    _python("polishing", "structured/proximal", "if not curvature.any() or", "if True or"),
    _python("watchdog", "structured/curvature", "_MOST_RISES = 6", "_MOST_RISES = 1"),
    _python("self-scaling", "structured/curvature", "if may_grow and", "if False and"),
    _python("pieces' curvature cap", "structured/curvature", "= 0.2, 1e4", "= 0.2, 1e99"),
    _python(
        "first lesson only", "structured/curvature", "self._factor, self._inverse = metric", "pass"
    ),
    # Nonlinear constraints.
    _constrained("idle constraints", "engines", "return is_idle and", "return False and"),
    _constrained("near constraints", "ledger", "_NEAR = 0.3", "_NEAR = 0.0"),
    _constrained("shared variables", "prices", "(sizes * (point.g != 0))", "sizes"),
    _constrained("falling prices", "prices", "_EXCESS = 3.0", "_EXCESS = 1e99"),
    _constrained("flat start", "structured/trials", "_SURPRISE = 1e8", "_SURPRISE = np.inf"),
    _constrained("runaway", "structured/trials", "bool(has_run_away)", "False"),
    _constrained("cuts across kinks", "structured/shapes", "is_convex & shows", "False & shows"),
    _constrained(
        "no other cuts", "structured/shapes", "is_convex & shows", "is_convex | False & shows"
    ),
    _constrained("lasting cuts' probe", "structured/trials", "in (x + move, x - move)", "in ()"),
    _constrained("shared curvature", "structured/curvature", "= has_active and", "= False and"),
    _constrained("bent constraints", "structured/curvature", "if curvature < 0", "if False"),
    _constrained("fresh metric", "structured/curvature", "_LEAST_TRUST = 1e-3", "_LEAST_TRUST = 0"),
    _constrained("overpriced", "prices", "_FAR_EXCESS = 25.0", "_FAR_EXCESS = np.inf"),
    _constrained("chord", "correction", "if not f <= highest_f", "if True"),
    # Differenced pieces.
    _python(
        "rough differences",
        "structured/resolution",
        "_CLEARLY = 10",
        "_CLEARLY = 1e-30",
        "differences",
    ),
]
