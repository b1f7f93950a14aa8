"""Properties, on inputs that Hypothesis draws. The seed is fixed."""

import math
import pickle

import numpy as np
import pytest
from helpers import as_needed, fingerprint, minimize
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import sparse
from scipy.optimize import linprog

import nsbundle as nb
from nsbundle.compiled.subproblem import proximal_step
from nsbundle.core.region.constraints import read_region
from nsbundle.regression.results.runs import Outcome, Run, Subject
from nsbundle.regression.results.sources import read_runs

pytestmark = pytest.mark.slow

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=150,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")
methods = st.sampled_from(nb.methods.available())


def small(*shape):
    """Small whole numbers, so that ties, duplicates and dependent rows are the rule."""
    return arrays(float, shape, elements=st.integers(-3, 3))


@st.composite
def polyhedra(draw, may_be_empty=False):
    """The pieces of a maximum, a start, and rows of every kind within the box [-4, 4]."""
    n, pieces, rows = draw(st.integers(1, 5)), draw(st.integers(1, 9)), draw(st.integers(0, 4))
    normals = draw(small(rows, n))
    levels = draw(small(rows)) if may_be_empty else normals @ draw(small(n))
    gaps = draw(arrays(float, (2, rows), elements=st.sampled_from([0, 0.5, 2, np.inf])))
    constraint = nb.LinearConstraint(normals, levels - gaps[0], levels + gaps[1])
    return draw(small(pieces, n)), draw(small(pieces)), 2 * draw(small(n)), constraint


def maximum(slopes, offsets):
    return lambda x: ((slopes @ x + offsets).max(), slopes[(slopes @ x + offsets).argmax()])


def as_inequalities(slopes, offsets, rows):
    """A z <= b, for z = (x, the maximum)."""
    a = np.block(
        [
            [slopes, -np.ones((len(slopes), 1))],
            [np.r_[rows.A, -rows.A], np.zeros((2 * len(rows.A), 1))],
        ]
    )
    b = np.r_[-offsets, rows.ub, -rows.lb]
    return a[b < np.inf], b[b < np.inf]


def violation(x, rows):
    return np.r_[rows.lb - rows.A @ x, rows.A @ x - rows.ub, abs(x) - 4].max()


@given(polyhedra(), st.sampled_from([0, 1e-13, 1e-9, 1e-5]), st.sampled_from([1e-3, 1, 1e3]))
def test_the_subproblem_is_solved(problem, tilt, weight):
    import clarabel

    slopes, offsets, x0, rows = problem
    # Every cut twice: the same, or nearly parallel.
    slopes, errors = np.r_[slopes, slopes + tilt * np.roll(slopes, 1)], abs(np.tile(offsets, 2))
    x, n = nb.Solver("auto", x0, bounds=(-4, 4), constraints=rows).ask(), x0.size
    step = proximal_step(slopes, errors, weight, read_region((-4, 4), rows, n), x)
    d, top = step.direction, (slopes @ step.direction - errors).max()

    assert step.weights.min() >= 0
    assert step.weights.sum() == pytest.approx(1)
    assert violation(x + d, rows) <= 1e-9
    np.testing.assert_allclose(step.subgradient + weight * d, 0, atol=1e-8)
    assert top == pytest.approx(-step.decrease, rel=2e-6, abs=1e-8)  # complementary slackness

    shifted = nb.LinearConstraint(rows.A, rows.lb - rows.A @ x, rows.ub - rows.A @ x)
    a, b = as_inequalities(slopes, -errors, shifted)
    a, b = np.r_[a, np.eye(n, n + 1), -np.eye(n, n + 1)], np.r_[b, 4 - x, 4 + x]
    options = clarabel.DefaultSettings()
    options.verbose = False
    curvature, cones = (
        sparse.diags([weight] * n + [0.0]).tocsc(),
        [clarabel.NonnegativeConeT(b.size)],
    )
    other = clarabel.DefaultSolver(
        curvature, np.eye(n + 1)[n], sparse.csc_matrix(a), b, cones, options
    )
    assert top + weight * d @ d / 2 == pytest.approx(other.solve().obj_val, rel=1e-5, abs=1e-6)


@given(polyhedra(may_be_empty=True), st.booleans())
def test_polyhedral_problems_agree_with_highs(problem, limited_memory):
    slopes, offsets, x0, rows = problem
    box = [(-4, 4)] * x0.size + [(None, None)]
    program = linprog(np.eye(x0.size + 1)[-1], *as_inequalities(slopes, offsets, rows), bounds=box)
    options = {"bounds": (-4, 4), "constraints": rows, "limited_memory": limited_memory}
    result = nb.minimize(maximum(slopes, offsets), x0, check=False, **options)
    if program.success:
        assert result.success
        assert result.fun == pytest.approx(program.fun, abs=1e-5)
    else:
        assert result.status == nb.Status.INFEASIBLE


@settings(max_examples=400)
@given(polyhedra(), methods, st.integers(1, 40), st.sampled_from([None, np.nan, np.inf]))
def test_every_result_is_a_feasible_point_with_its_value(problem, method, maxfev, beyond):
    slopes, offsets, x0, rows = problem
    calls = []

    def fun(x):
        calls.append(x)
        value, subgradient = maximum(slopes, offsets)(x)
        is_walled = beyond is not None and x.sum() < calls[0].sum() - 1
        return beyond if is_walled else value, subgradient

    options = {"bounds": (-4, 4), "constraints": rows, "maxfev": maxfev, "check": False}
    result = minimize(fun, x0, method=method, **options)
    assert result.nfev == len(calls) <= maxfev
    assert result.fun == fun(result.x)[0]
    assert violation(result.x, rows) <= 1e-7


@given(polyhedra(), methods, st.integers(0, 12))
def test_pickling_at_any_step_changes_nothing(problem, method, step):
    slopes, offsets, x0, rows = problem
    results = []
    for when in (step, None):
        solver = nb.Solver(
            method, x0, bounds=as_needed(method, x0, (-4, 4)), constraints=rows, maxfev=25
        )
        for k in range(25):
            solver = pickle.loads(pickle.dumps(solver)) if k == when else solver
            if not solver.done:
                solver.tell(*maximum(slopes, offsets)(solver.ask()))
        results.append(fingerprint(solver.result))
    assert results[0] == results[1]


@given(st.text(), st.lists(st.floats()), st.none() | st.text())
def test_run_files_round_trip(tmp_path, name, values, failure):
    path = (*values,)
    row = Outcome(
        problem=Subject(name),
        fun=values[0] if values else math.nan,
        nfev=len(values),
        failure=failure,
        values=path,
        signatures=path,
    )
    nb.save_runs(Run(name, (row,)), tmp_path / "run.json")
    assert repr(vars(nb.load_runs(tmp_path / "run.json")[name].rows[0])) == repr(vars(row))


PIECES = [
    *("problem,nit,nfv,f\n", "Problem;NFV;F\r\n", "cb2,1,2,3\n", "x;1;1,5\n", "NIT=", "NFV=", "F="),
    *(
        '{"format": "nsbundle runs", "version": 1, "runs": [',
        '{"name": "a", "rows": [',
        "]}",
        "null",
    ),
    *(
        "1",
        " 1.5D+300",
        "1e999",
        "9" * 400,
        "nan",
        "-",
        ",",
        ";",
        "\t",
        '"',
        "\n",
        " ",
        "\0",
        "٣",
        "²",
    ),
]


@settings(max_examples=600)
@given(
    st.lists(st.sampled_from(PIECES) | st.text(max_size=3), max_size=14).map("".join),
    st.sampled_from(["utf-8", "utf-16", "utf-16-be", "cp1252"]),
)
def test_any_text_gives_a_result_or_an_error_that_names_the_file(tmp_path, text, encoding):
    (tmp_path / "theirs").write_bytes(text.encode(encoding, "replace"))
    try:
        outcome = all(
            isinstance(row.fun, float) for run in read_runs(tmp_path / "theirs") for row in run
        )
    except ValueError as error:
        outcome = "theirs" in str(error)
    assert outcome
