"""Reading a file as text, however it was saved."""

import codecs
import re
from pathlib import Path

LARGEST_RUN_FILE = 1000 * 10**6  # bytes
LARGEST_OTHER_FILE = 20 * 10**6

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    """The text, with every line ending as a newline."""
    with path.open("rb") as file:
        head = file.read(64)
        encoding = _encoding(head)
        is_json = head.decode(encoding, "ignore").lstrip("\ufeff \t\r\n").startswith("{")
        limit = LARGEST_RUN_FILE if is_json else LARGEST_OTHER_FILE
        # A pipe or a device has no size to ask for, so the read is bounded as well.
        data = b"" if path.stat().st_size > limit else head + file.read(limit)
    if max(len(data), path.stat().st_size) > limit:
        raise ValueError(f"{path} is larger than the limit of {limit // 10**6} MB")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise ValueError(f"{path} is not valid {encoding}: {error.reason}") from None
        # Only names can be affected: each byte that is not UTF-8 is read as Windows-1252.
        text = re.sub("[\udc80-\udcff]", _western, data.decode(encoding, "surrogateescape"))
    if "\0" in text:
        raise ValueError(f"{path} is not a text file; save a spreadsheet as CSV")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _western(stray: re.Match[str]) -> str:
    return stray[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if odd > len(head) / 4 and not even:
        return "utf-16-le"
    return "utf-16-be" if even > len(head) / 4 and not odd else "utf-8"
