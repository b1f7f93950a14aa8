"""Every two features of a problem at once, against the optimum of a conic solver.

The job is a fit of ROWS residuals in N variables. Each feature adds a restriction or a form.
"""

import itertools

import clarabel
import numpy as np
import pytest
from scipy import sparse

import nsbundle as nb
from nsbundle.core.region import sparse_rows

N, ROWS = 5, 12
RANDOM = np.random.default_rng(3)
A = RANDOM.normal(size=(ROWS, N))
B = A @ np.full(N, 2.0) + RANDOM.normal(size=ROWS)  # So the free minimum is near 2, 2, 2, 2, 2.
EYE = np.eye(N)


def ball(x):
    return x @ x - 9, 2 * x


def disc(x):
    return x[:2] @ x[:2] - 0.25, 2 * x * [1, 1, 0, 0, 0]


def diamond(x):
    return abs(x[3:]).sum() - 2, np.sign(x) * [0, 0, 0, 1, 1]


def slabs(x):
    return x[2:4] - [1.2, 0.9], EYE[2:4]


def within(radius, columns):
    return np.r_[np.zeros((1, N)), EYE[columns]], np.r_[radius, np.zeros(len(columns))], "ball"


# A restriction has its constraint, and then rows, limits and a cone for the conic solver. The fit
# presses against the disc from inside, so the circle has the same minimum as the disc.
WALL = np.array([0, 0, 1.0, 1, 0]), 1.5
SIGNS = np.array([[0, 0, 0, s, t] for s in (1, -1) for t in (1, -1)])
RESTRICTIONS = {
    "bounds": (None, (np.r_[EYE, -EYE], np.r_[np.full(N, 1.5), np.ones(N)], "below")),
    "dense rows": (nb.LinearConstraint(np.ones(N), ub=4), (np.ones((1, N)), [4], "below")),
    "sparse rows": (
        nb.LinearConstraint(sparse.csr_array(EYE[[0]] - EYE[[4]]), ub=-0.5),
        (EYE[[0]] - EYE[[4]], [-0.5], "below"),
    ),
    "inequality": (nb.NonlinearConstraint(ball), within(3, range(N))),
    "idle inequality": (nb.NonlinearConstraint(lambda x: (x @ x - 1e8, 2 * x)), None),
    "kinked inequality": (nb.NonlinearConstraint(diamond), (SIGNS, [2] * 4, "below")),
    "maximum as constraint": (
        nb.NonlinearConstraint(nb.Max(slabs)),
        (EYE[2:4], [1.2, 0.9], "below"),
    ),
    "differenced inequality": (
        {"type": "ineq", "fun": lambda x: 4 - x[1:4] @ x[1:4]},
        within(2, [1, 2, 3]),
    ),
    "equality": (nb.NonlinearConstraint(disc, equality=True), within(0.5, [0, 1])),
    "feasibility cut": (None, (WALL[0][None], [WALL[1]], "below")),
}
FEATURES = [*RESTRICTIONS, "maximize", "limited memory"]
FORMS = ["plain", "sum", "vectorised sum", "nested sum", "maximum", "differenced maximum"]


def optimum(features, is_maximum):
    """The variables after x cover the residuals' magnitudes."""
    covers = np.ones((ROWS, 1)) if is_maximum else np.eye(ROWS)
    count = covers.shape[1]
    blocks = [(np.block([[A, -covers], [-A, -covers]]), np.r_[B, -B], "below")]
    for rows, limits, cone in filter(
        None, (RESTRICTIONS[f][1] for f in features & {*RESTRICTIONS})
    ):
        blocks.append((np.c_[rows, np.zeros((len(rows), count))], limits, cone))
    kinds = {"below": clarabel.NonnegativeConeT, "ball": clarabel.SecondOrderConeT}
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    solution = clarabel.DefaultSolver(
        sparse.csc_matrix((N + count, N + count)),
        np.r_[np.zeros(N), np.ones(count)],
        sparse.csc_matrix(np.vstack([rows for rows, _, _ in blocks])),
        np.concatenate([limits for _, limits, _ in blocks]),
        [kinds[cone](len(rows)) for rows, _, cone in blocks],
        settings,
    ).solve()
    assert str(solution.status) == "Solved"
    return solution.obj_val


def function(form, sense, has_wall):
    """A part's primal is its subgradient, so that the primals can be checked by the multipliers."""

    def residuals(x):
        if has_wall and WALL[0] @ x > WALL[1]:
            raise nb.OutsideDomain(*WALL)
        return A @ x - B

    def parts(x, rows=slice(None)):
        slopes = (np.sign(residuals(x))[:, None] * A)[rows]
        return sense * abs(residuals(x))[rows], sense * slopes, slopes

    listed = [lambda x, k=k: parts(x, k) for k in range(ROWS)]
    inner = nb.Sum([nb.Sum(listed[:2]), *listed[2:5]])
    return {
        "plain": lambda x: (parts(x)[0].sum(), parts(x)[1].sum(axis=0)),
        "sum": nb.Sum(listed),
        "vectorised sum": nb.Sum(parts),
        "nested sum": nb.Sum([inner, listed[5], nb.Sum(lambda x: parts(x, slice(6, None)))]),
        "maximum": nb.Max(lambda x: (residuals(x), A), absolute=True),
        "differenced maximum": nb.Max(residuals, absolute=True),
    }[form]


def flattened(primal):
    return [z for entry in primal for z in (flattened(entry) if type(entry) is list else [entry])]


def can_be_judged(form, features):
    """A maximum is not concave, and differences cannot be taken on the edge of a domain."""
    if "maximize" in features and "maximum" in form:
        return False
    return not (form == "differenced maximum" and "feasibility cut" in features)


@pytest.mark.parametrize(
    ("form", "features"),
    [
        pytest.param(form, {*pair}, id=", ".join([form, *pair]))
        for form in FORMS
        for pair in itertools.combinations(FEATURES, 2)
        if can_be_judged(form, pair)
    ],
)
def test_every_pair_of_features(form, features, monkeypatch):
    if "sparse rows" in features:  # A job this small would have its rows made dense.
        monkeypatch.setattr(sparse_rows, "_SLOW", 0)
        monkeypatch.setattr(sparse_rows, "_SPARSE", 1)
    sense = -1 if "maximize" in features else 1
    constraints = [c for name, (c, _) in RESTRICTIONS.items() if name in features and c]
    result = (nb.minimize if sense > 0 else nb.maximize)(
        function(form, sense, "feasibility cut" in features),
        np.full(N, 3.0),
        jac="2-point" if form == "differenced maximum" else True,
        bounds=(-1, 1.5) if "bounds" in features else None,
        constraints=constraints,
        limited_memory="limited memory" in features,
    )
    assert sense * result.fun == pytest.approx(optimum(features, "maximum" in form), rel=1e-5)
    assert result.maxcv <= 1e-8

    has_lost_its_model = "limited memory" in features and "sparse rows" not in features
    if form == "differenced maximum" and "limited memory" in features:
        assert "no weights" in result.message
        assert result.multipliers is None or result.multipliers.pieces.size == 0
        return
    assert ("not modelled" in result.message) == (has_lost_its_model and form != "plain")
    if form == "plain":
        return
    gradient = result.multipliers.pieces @ A if "maximum" in form else sum(flattened(result.primal))
    if "feasibility cut" not in features:
        assert_is_balanced(gradient, result, constraints)


def assert_is_balanced(gradient, result, constraints):
    """The weights or primals, with the multipliers, must meet the optimality conditions."""
    x, multipliers = result.x, result.multipliers
    rows, normals = [np.empty((0, N))], [np.empty((0, N))]
    for constraint in constraints:
        if isinstance(constraint, nb.LinearConstraint):
            rows.append(constraint.A.toarray() if sparse.issparse(constraint.A) else [constraint.A])
        elif isinstance(constraint, dict):
            normals.append([-2 * x * [0, 1, 1, 1, 0]])
        elif isinstance(constraint.fun, nb.Max):
            normals.append(slabs(x)[1])
        else:
            normals.append([constraint.fun(x)[1]])
    if multipliers is not None:
        gradient = gradient + multipliers.bounds + multipliers.rows @ np.vstack(rows)
        gradient += multipliers.nonlinear @ np.vstack(normals)
    is_smooth = abs(x) > 1e-3  # At its kinks, the diamond has other subgradients too.
    np.testing.assert_allclose(gradient[is_smooth], 0, atol=0.03)
