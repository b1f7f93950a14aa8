"""The driver's record of whether the answers are in single precision."""

import numpy as np
import pytest

from nsbundle.core.oracles.precision import SINGLE_EPSILON, PrecisionRecord, is_single

LONG, ROUNDED = 0.1, float(np.float32(0.1))


@pytest.mark.parametrize(
    ("value", "slopes", "typed", "expected"),
    [
        (LONG, [[LONG, 1]], False, (False, False, False)),
        (3.0, [[-1, 1]], False, (False, False, False)),
        (ROUNDED, [[LONG, 1]], False, (True, False, False)),
        (LONG, [[2460001, 1]], False, (False, False, True)),
        (ROUNDED, [[ROUNDED, 1]], False, (True, True, True)),
        (LONG, [[2460001, 1]], True, (False, True, True)),
        (LONG, [[-1, 1]], True, (False, False, True)),
        (LONG, [[ROUNDED, 1], [LONG, 1]], False, (False, False, True)),
        (LONG, [[2460001, 1], [LONG, 1]], False, (False, False, False)),
    ],
)
def test_types_settle_it_and_digits_raise_a_suspicion(value, slopes, typed, expected):
    record = PrecisionRecord()
    record.note_types(False, typed)
    record.read_digits(0, np.array([value]), np.array(slopes, float))
    value_epsilon, slope_epsilon, slopes_fit = record.precision
    assert (value_epsilon == SINGLE_EPSILON, slope_epsilon > 0, slopes_fit) == expected


def test_one_long_answer_ends_the_suspicion():
    record = PrecisionRecord()
    assert record.read_digits(0, np.array([ROUNDED]), np.array([[ROUNDED]]))
    assert record.read_digits(1, np.array([LONG]), np.array([[LONG]]))
    assert record.precision == PrecisionRecord().precision
    assert record.next_reading == np.inf


def test_the_type_is_seen_in_any_container():
    assert all(map(is_single, [np.float32(1), np.ones(2, np.float16), [np.float32(1)]]))
    assert not any(map(is_single, [1, 1.0, [1, 2.0], np.ones(2), np.ones(2, np.int8)]))
