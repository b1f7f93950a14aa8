"""The lines that programs print, however they are spelt and wherever a pipe cuts them."""

import math
import random
import struct

import numpy as np
import pytest

from nsbundle.regression.programs.lines import (
    Output,
    ProgramError,
    Request,
    read_numbers,
    write_numbers,
)

SPELLINGS = [
    repr,
    float.hex,
    lambda x: f"{x:.17g}",
    lambda x: f"{x:+.16E}",
    lambda x: f"{x:.16E}".replace("E", "D"),
    lambda x: f"{x:.16E}".replace("E", "") if 1e100 < abs(x) < math.inf else repr(x),
    lambda x: f"1*{x!r}",
]
LOG_LINES = ["", "iteration 3", "EVALUATION 1 2", "not DONE 0", "DONE!", "\x1b[1m\xff\x00", "1 2 3"]


def any_double(chance):
    if chance.random() < 0.2:
        return chance.choice([0.0, -0.0, 1.0, 5e-324, math.inf, -math.inf, math.nan])
    return struct.unpack("d", chance.randbytes(8))[0]


def requests_in(text, chance):
    output, position = Output(9), 0
    while position < len(text):
        length = chance.choice([1, 2, 7, 50, 4000])
        output.add(text[position : position + length])
        position += length
        yield from iter(output.next_request, None)


@pytest.mark.parametrize("seed", range(3))
def test_requests_are_read_exactly_among_any_log(seed):
    chance, text, expected = random.Random(seed), "", []
    for _ in range(300):
        keyword = chance.choice(["EVAL", "HESS", "DONE"])
        numbers = [any_double(chance) for _ in range(chance.randint(1, 9))]
        words = [keyword, *(chance.choice(SPELLINGS)(number) for number in numbers)]
        line = chance.choice(["", "  "]) + chance.choice([" ", "\t", ", ", "   "]).join(words)
        ending = chance.choice(["\n", " \r\n"])
        text += chance.choice(LOG_LINES) + ending + line + ending
        expected.append((keyword, numbers))
    found = requests_in(text.encode("latin-1"), chance)
    for request, (keyword, numbers) in zip(found, expected, strict=True):
        assert request.keyword == keyword
        assert write_numbers(read_numbers(request, (len(numbers),))) == write_numbers(numbers)


def test_any_bytes_give_the_right_count_or_a_short_complaint():
    chance, complaints = random.Random(0), []
    pieces = [*"0123456789.+-*, eEdDxp_()\xff\x00", "nan", "inf", "0x", "999999999*", " 1 "]
    for _ in range(5000):
        rest = "".join(chance.choices(pieces, k=chance.randint(0, 8))).encode("latin-1")
        try:
            assert len(read_numbers(Request("EVAL", rest), (2,))) == 2
        except ProgramError as error:
            complaints.append(str(error))
    assert 0 < len(complaints) < 5000
    assert all(len(text) < 80 and text.isprintable() for text in complaints)


@pytest.mark.parametrize(
    ("line", "numbers"),
    [
        (b" EVAL 2*1.5 , -.5D+01", [1.5, 1.5, -5]),
        (b"EVAL-1.0+100 1.0-100 2.Q0", [-1e100, 1e-100, 2]),
        (b"EVAL [1.0, -Inf, NaN]", [1, -math.inf, math.nan]),
        (b"EVAL +Infinity -nan(ind) NA", [math.inf, math.nan, math.nan]),
    ],
)
def test_the_habits_of_each_language(line, numbers):
    (request,) = requests_in(line + b"\n", random.Random(0))
    np.testing.assert_array_equal(read_numbers(request, (3,)), numbers)


@pytest.mark.parametrize("word", [b"1_0", b"******", b"1.0-2.0", b"1-2", b"2*", b"0*1", b"1e"])
def test_nothing_doubtful_is_read_as_a_number(word):
    with pytest.raises(ProgramError, match="needs numbers"):
        read_numbers(Request("EVAL", word), (1,))


def test_the_log_keeps_only_a_printable_end():
    output = Output(2)
    output.add(b"early\n" * 10**4 + b"EVAL 1 2\n\x1b[2Jlast")
    assert output.next_request() == Request("EVAL", b" 1 2")
    assert output.log() == "early\n" * 19 + "?[2Jlast"
