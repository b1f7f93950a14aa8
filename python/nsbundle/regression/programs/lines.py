"""Reading and writing the protocol's lines."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

_REQUEST = re.compile(rb"^[ \t\r]*(EVAL|HESS|DONE)(?=[\s,\[+-]|\.?\d)(.*)\n", re.MULTILINE)
# Julia prints a vector as [1.0, 2.0], and Octave's mat2str prints a column as [1;2].
_SEPARATORS = bytes.maketrans(b",;[]", b"    ")
_REPEATED = re.compile(r"([1-9]\d{0,8})\*(.+)")
# Fortran's letter may be D or Q, and is dropped from an exponent of three digits.
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])(?:[dDqQ]|(?=[+-]\d{3}$))")
_OTHER_NANS = re.compile(r"[+-]?nan\(\w*\)|NA", re.IGNORECASE)

_MOST_BYTES = 16 * 2**20  # between two requests
_BYTES_OF_A_NUMBER = 100  # at most, with its padding
_LOG_BYTES, _LOG_LINES = 2000, 20


class ProgramError(Exception):
    """What a program did wrong, in a few words."""


class Request(NamedTuple):
    keyword: str
    rest: bytes


class Output:
    """Splits what a program prints into its requests and its log, in bounded memory."""

    def __init__(self, n: int) -> None:
        self._limit = _MOST_BYTES + _BYTES_OF_A_NUMBER * n
        self._unread = bytearray()
        self._log_end = b""
        self._logged_since_request = 0

    def add(self, text: bytes) -> None:
        self._unread += text
        self._refuse_flood()

    def add_to_log(self, text: bytes) -> None:
        self._log_end = (self._log_end + text)[-_LOG_BYTES:]
        self._logged_since_request += len(text)
        self._refuse_flood()

    def next_request(self) -> Request | None:
        """The first among the whole lines so far. The lines before it go to the log."""
        end_of_lines = self._unread.rfind(b"\n") + 1
        if not end_of_lines:
            return None
        match = _REQUEST.search(self._unread, 0, end_of_lines)
        if match is None:
            self._move_to_log(end_of_lines)
            return None
        request = Request(match[1].decode(), bytes(match[2]))
        start, end = match.span()
        del self._unread[start:end]
        if start:
            self._move_to_log(start)
        self._logged_since_request = 0
        return request

    def log(self) -> str:
        """Its last lines, without the characters that would steer a terminal."""
        end = (self._log_end + self._unread[-_LOG_BYTES:])[-_LOG_BYTES:]
        lines = end.decode(errors="replace").expandtabs().strip().splitlines()
        return "\n".join(map(_printable, lines[-_LOG_LINES:]))

    def _move_to_log(self, length: int) -> None:
        text = bytes(self._unread[:length])
        del self._unread[:length]
        self.add_to_log(text)

    def _refuse_flood(self) -> None:
        if len(self._unread) + self._logged_since_request > self._limit:
            raise ProgramError(f"flooded its output: over {self._limit >> 20} MB for one request")


def write_numbers(numbers: Iterable[float]) -> bytes:
    """A line with the fewest digits that read back exactly."""
    return (" ".join(map(repr, numbers)) + "\n").encode()


def read_numbers(request: Request, counts: tuple[int, ...]) -> list[float]:
    """The numbers after the keyword, of which there must be one of `counts`."""
    words = request.rest.translate(_SEPARATORS).split()
    # Most lines need only float(), but that would also take 1_000.
    if len(words) in counts and b"_" not in request.rest:
        try:
            return list(map(float, words))
        except ValueError:
            pass
    groups = [_read_word(word.decode("ascii", "replace"), request.keyword) for word in words]
    count = sum(repeats for repeats, _ in groups)
    if count not in counts:
        expected = " or ".join(map(str, counts))
        raise ProgramError(f"{request.keyword} needs {expected} numbers; got {count}")
    return [number for repeats, number in groups for _ in range(repeats)]


def shortened(text: str, width: int) -> str:
    return text if len(text) <= width else text[: width - 3] + "..."


def _read_word(word: str, keyword: str) -> tuple[int, float]:
    """How often a number stands there, and the number. Fortran may write 3*1.5 for three."""
    repeated = _REPEATED.fullmatch(word)
    repeats, text = (int(repeated[1]), repeated[2]) if repeated else (1, word)
    try:
        return repeats, _read_number(text)
    except (ValueError, OverflowError):
        raise ProgramError(f"{keyword} needs numbers; got {shortened(word, 30)!r}") from None


def _read_number(text: str) -> float:
    if _OTHER_NANS.fullmatch(text):
        return math.nan
    if "0x" in text.lower():
        return float.fromhex(text)
    if "_" in text:
        raise ValueError(text)
    return float(_FORTRAN_EXPONENT.sub("e", text))


def _printable(line: str) -> str:
    return "".join(character if character.isprintable() else "?" for character in line)
