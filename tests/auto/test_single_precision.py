"""Subgradients in float32, which can lose a slope, and exact ones that only look like them."""

import numpy as np
import pytest

import nsbundle as nb

every_form = pytest.mark.parametrize("form", ["total", "largest", "sum", "maximum"])


def fit(form, a, y, precision=float):
    """Of the absolute residuals: their total or their largest, as a black box or with structure."""

    def fun(x):
        residuals = a @ x - y
        values, slopes = abs(residuals), np.sign(residuals)[:, None] * a
        value, slope = {
            "total": (values.sum(), slopes.sum(axis=0)),
            "largest": (values.max(), slopes[values.argmax()]),
            "sum": (values, slopes),
            "maximum": (np.r_[residuals, -residuals], np.r_[a, -a]),
        }[form]
        if precision == "cast up":
            return value, slope.astype(np.float32).astype(float)
        return value, slope.astype(precision)

    return {"sum": nb.Sum, "maximum": nb.Max}.get(form, lambda f: f)(fun)


def line(form, times, precision):
    """A fit to those times, and its minimum, from times without their offset."""
    y = 2 * np.arange(times.size) + np.random.default_rng(0).normal(size=times.size)
    plain, dated = (np.c_[np.ones(times.size), t] for t in (times - times[0], times))
    return fit(form, dated, y, precision), nb.minimize(fit(form, plain, y), [0, 0]).fun


@every_form
@pytest.mark.parametrize("count", [5, 6, 41])
@pytest.mark.parametrize(("first", "step"), [(1e8, 1), (1.7e9, 1), (1.7e9, 60), (1.7e12, 1000)])
@pytest.mark.parametrize("precision", [np.float32, "cast up"])
def test_timestamps_that_float32_erases_give_no_success(form, count, first, step, precision):
    fun, _ = line(form, first + step * np.arange(count), precision)
    result = nb.minimize(fun, [0, 0], check=False, maxfev=500)
    assert result.status in (nb.Status.STALLED, nb.Status.EVALUATION_LIMIT)


@every_form
@pytest.mark.parametrize("precision", [np.float32, "cast up"])
def test_an_offset_that_float32_resolves_is_solved(form, precision):
    fun, best = line(form, 2000.1 + np.arange(30), precision)
    assert nb.minimize(fun, [0, 0]).fun == pytest.approx(best, rel=1e-4)


@every_form
def test_the_type_shows_float32_where_the_digits_cannot(form):
    fun, _ = line(form, 2.0**30 + np.arange(5), np.float32)
    with pytest.raises(nb.StalledError):
        nb.minimize(fun, [0, 0])


@pytest.mark.parametrize("form", ["largest", "maximum"])
@pytest.mark.parametrize("bounds", [None, (-1e12, 1e12)])
def test_the_failure_names_float32(form, bounds):
    fun, _ = line(form, 1.7e9 + np.arange(5), np.float32)
    with pytest.raises(nb.StalledError, match="float32") as caught:
        nb.minimize(fun, [0, 0], bounds=bounds)
    assert caught.value.result.certificate is None


def test_an_erased_column_is_found_beside_a_direction_that_ties_have_left_unseen():
    a = np.c_[np.ones(5), 1e8 + np.array([0, 3, 1, 2, 1]), [2, 2, 0, 3, 1]]
    with pytest.raises(nb.StalledError, match="float32"):
        nb.minimize(fit("largest", a, np.array([24, 16, 19, 20, 21]), np.float32), np.zeros(3))


@every_form
@pytest.mark.parametrize("count", [5, 12, 50])
@pytest.mark.parametrize(
    ("first", "step"),
    [(1.7e9, 1), (1.7e9, 60), (1.7e9, 3600), (2460000, 1), (2460000.5, 1), (2**23, 1), (738000, 7)],
)
def test_exact_timestamps_are_not_taken_for_float32(form, count, first, step):
    fun, best = line(form, first + step * np.arange(count), float)
    assert nb.minimize(fun, [0, 0]).fun == pytest.approx(best, rel=1e-4)


@every_form
def test_a_direction_that_is_flat_does_not_prevent_a_success(form):
    random = np.random.default_rng(0)
    a, y = random.normal(size=(30, 3)), random.normal(size=30)
    result = nb.minimize(fit(form, np.c_[a, a[:, 0]], y, np.float32), np.zeros(4))
    assert result.fun == pytest.approx(nb.minimize(fit(form, a, y), np.zeros(3)).fun, rel=1e-5)


def test_a_symmetric_start_is_probed_briefly_and_nearby():
    points = []

    def fun(x):
        points.append(x)
        return np.float32((np.exp(x) - 3 * x).sum()), np.float32(np.exp(x) - 3)

    assert nb.minimize(fun, np.zeros(300)).x == pytest.approx(np.log(3), abs=1e-2)
    assert len(points) < 30
    assert abs(np.array(points)).max() < 10
