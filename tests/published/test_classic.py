import inspect

import numpy as np
import pytest
from helpers import Spy, classic_constraints, l1

import nsbundle as nb
from nsbundle.compiled.keywords import PUBLISHED

MAXQUAD = nb.problems.get("maxquad")
SAFE_ETA = [0] * 7 + [0.25]


def test_defaults_are_written_back():
    out = nb.classic.pbunu(l1, [3.0, -2.0], ipar=[0, -1], rpar=[-1, 0, -5.0])
    assert out.na == 5
    assert out.ipar == [1, 2, 20, 2, 200, 500, 0]
    assert out.rpar == [1e-16, 1e-8, -5.0, 1e-6, 1e-4, 0.01, 0.5, 0.0, 1e3]


@pytest.mark.parametrize("method", PUBLISHED)
def test_signatures_state_the_real_defaults(method):
    parameters = inspect.signature(getattr(nb, method)).parameters
    for name, option in PUBLISHED[method].options.items():
        assert parameters[name].default == option.default, name


@pytest.mark.parametrize(
    ("method", "keywords", "ipar", "rpar"),
    [
        ("pbun", {}, [], SAFE_ETA),
        ("pbun", {"weight_update": "localization", "ftol_iters": 5}, [2, 0, 0, 5], SAFE_ETA),
        ("pbun", {"weight_update": "quasi-newton", "line_search": "bisection"}, [3, 1], SAFE_ETA),
        ("pbun", {"max_step": 0.5, "distance_weight": 0}, [], [0] * 8 + [0.5]),
        ("pbun", {"xtol": 0.01, "xtol_iters": 3}, [0, 0, 3], [0.01, *SAFE_ETA[1:]]),
        ("pbun", {"ftol": 1e-3, "f_target": -0.8}, [], [0, 1e-3, -0.8, *SAFE_ETA[3:]]),
        ("pvar", {}, [1], [0, 0, 0, 0, 0.25]),
        ("pvar", {"convex": True, "max_step": 2, "ftol_iters": 4}, [0, 0, 0, 4], [0] * 6 + [2]),
        ("pvar", {"distance_exponent": 1, "gtol": 0.01}, [1, 1], [0, 0, 0, 0.01, 0.25]),
        ("pnew", {}, [], SAFE_ETA),
        (
            "pnew",
            {"distance_exponent": 2, "gtol": 0.1, "decrease_tol": 0.3, "null_step_tol": 0.4},
            [2],
            [0, 0, 0, 0.1, 0, 0.3, 0.4, 0.25],
        ),
    ],
)
def test_keywords_mean_their_places_in_ipar_and_rpar(method, keywords, ipar, rpar):
    result = getattr(nb, method)(MAXQUAD.fun, MAXQUAD.x0, check=False, **keywords)
    out = getattr(nb.classic, method + "u")(MAXQUAD.fun, MAXQUAD.x0, ipar=ipar, rpar=rpar)
    assert (result.nit, result.nfev, result.fun) == (out.nit, out.nfg, out.f)


def test_differences_count_in_nfg_alone():
    spy = Spy(MAXQUAD.fun)
    out = nb.classic.pnewu(spy, MAXQUAD.x0, ipar=[2], rpar=[0] * 7 + [0.01])
    assert out.f == pytest.approx(MAXQUAD.f_best, abs=1e-6)
    assert out.nfg == len(spy.points) == out.nfv + 10 * (out.nit + 1)
    assert out.nfh == 0


def test_hes_may_be_packed_or_square():
    def packed(x):
        return MAXQUAD.hess(x)[np.tril_indices(10)]

    first, second = (
        nb.classic.pnewu(MAXQUAD.fun, MAXQUAD.x0, hes=h) for h in (packed, MAXQUAD.hess)
    )
    assert first.f == second.f
    assert first.nfh == first.nit + 1


def test_mfv_is_tested_only_between_iterations():
    problem = nb.problems.get("rosenbrock")
    out = nb.classic.pbunu(problem.fun, problem.x0, ipar=[0, 0, 0, 0, 0, 2])
    assert (out.iterm, out.nit, out.nfv) == (11, 1, 4)


def test_a_published_constrained_row():
    problem = nb.problems.get("mad4")
    out = nb.classic.pnewl(
        problem.fun,
        problem.x0,
        hes=problem.hess,
        rpar=[0] * 7 + [0.5, 1],
        **classic_constraints(problem),
    )
    assert (out.nit, out.nfv, out.iterm) == (49, 50, 4)


def test_type_codes():
    out = nb.classic.pbuns(
        l1, [7, 7, -7, 7, 7], ix=[0, 1, 2, 3, 5], xl=[9, 2, None, -3, 0], xu=[0, 0, -1, 0, 0]
    )
    np.testing.assert_allclose(out.x, [1, 2, -1, 0, 7], atol=1e-6)
    out = nb.classic.pbunl(l1, [0, 0], ic=[5, 0], cl=[3, 9], cg=[[1, 0], [0, 1]])
    np.testing.assert_allclose(out.x, [3, 1], atol=1e-6)


def test_crossed_bounds_are_an_iterm():
    out = nb.classic.pbuns(l1, [0.0], ix=[3], xl=[2], xu=[1])
    assert (out.iterm, out.nfv) == (-20, 0)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"ipar": [0] * 8}, "at most 7 entries"),
        ({"ipar": [1.5]}, "MET in ipar must be a whole number"),
        ({"rpar": [np.nan]}, "TOLX in rpar"),
        ({"ix": [4, 0]}, "only 0, 1, 2, 3 and 5"),
        ({"ix": [0, 1]}, r"needs xl\[1\]"),
        ({"xl": [0, 0]}, "need ix"),
        ({"cg": [[1, 1]]}, "needs ic"),
        ({"ic": [1], "cl": [0]}, "needs cg"),
        ({"cg": [[1, 1, 1]], "ic": [1], "cl": [0]}, "length 2"),
    ],
)
def test_bad_arguments(keywords, message):
    with pytest.raises(ValueError, match=message):
        nb.classic.pbunl(l1, [0.0, 0.0], **keywords)
