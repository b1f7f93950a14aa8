"""A table of results as plain text, Markdown, CSV or HTML. Text in a cell stays text in each."""

import csv
import html
import io
import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

Cell = str | int | float | None

_WIDTH, _NARROWEST = 100, 20  # of the text, and of a column that is wrapped
_COLOURED = ("better", "different", "undecided", "worse", "failed")


@dataclass(frozen=True, kw_only=True)
class Grid:
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    groups: Sequence[str] = ()  # a heading over each column, shared by neighbours
    title: str = ""
    lead: str = ""  # a sentence between the title and the table
    notes: Sequence[str] = ()

    @property
    def full_header(self) -> list[str]:
        groups = self.groups or [""] * len(self.header)
        return [f"{group} {name}".strip() for group, name in zip(groups, self.header, strict=True)]

    @property
    def numeric_columns(self) -> list[bool]:
        return [
            not any(isinstance(row[column], str) for row in self.rows)
            for column in range(len(self.header))
        ]

    def text(self) -> str:
        """Text in the last column is wrapped, where that makes the table fit a terminal."""
        body = [self.header, *([show(cell) for cell in row] for row in self.rows)]
        widths = [max(map(len, column)) for column in zip(*body, strict=True)]
        numeric = self.numeric_columns
        lines = [
            "  ".join(
                cell.rjust(width) if right else cell.ljust(width)
                for cell, width, right in zip(row, widths, numeric, strict=True)
            ).rstrip()
            for row in body
        ]
        indent = sum(widths[:-1]) + 2 * len(widths[:-1])
        if not numeric[-1] and indent + _NARROWEST <= _WIDTH:
            lines = [_wrapped(line, indent) for line in lines]
        if self.groups:
            lines.insert(0, _group_line(self.groups, widths))
        lead, *notes = (
            textwrap.fill(show(note), _WIDTH, subsequent_indent="  ")
            for note in (self.lead, *self.notes)
        )
        blocks = [show(self.title), lead, "\n".join(lines), "\n".join(notes)]
        return "\n\n".join(filter(None, blocks))

    def markdown(self) -> str:
        lines = [
            map(_escape_markdown, self.full_header),
            ("---:" if right else "---" for right in self.numeric_columns),
            *((_escape_markdown(show(cell)) for cell in row) for row in self.rows),
        ]
        table = "\n".join(f"| {' | '.join(line)} |" for line in lines)
        title = f"### {_escape_markdown(self.title)}" if self.title else ""
        lead, *notes = map(_escape_markdown, (self.lead, *self.notes))
        return "\n\n".join(filter(None, [title, lead, table, *notes]))

    def csv(self) -> str:
        output = io.StringIO()
        writer = csv.writer(output, lineterminator="\n")
        writer.writerow(_defuse(name.lower().replace(" ", "_")) for name in self.full_header)
        writer.writerows(map(_defuse, row) for row in self.rows)
        return output.getvalue().rstrip("\n")

    def html(self) -> str:
        numeric = self.numeric_columns

        def line(tag: str, cells: Sequence[Cell]) -> str:
            kinds = (
                "number" if right else cell if cell in _COLOURED else "text"
                for cell, right in zip(cells, numeric, strict=True)
            )
            return "".join(
                f'<{tag} class="{kind}">{html.escape(show(cell))}</{tag}>'
                for cell, kind in zip(cells, kinds, strict=True)
            )

        lines = [line("th", self.full_header), *(line("td", row) for row in self.rows)]
        table = "\n".join(f"<tr>{cells}</tr>" for cells in lines)
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self.notes)
        title = f"<h2>{html.escape(self.title)}</h2>"
        lead = f'<p class="lead">{html.escape(self.lead)}</p>' if self.lead else ""
        return f'{title}{lead}<div class="scroll"><table>\n{table}\n</table></div>{notes}'


def show(cell: Cell) -> str:
    """A cell on one line, with no character that a terminal would obey."""
    if cell is None:
        return "-"
    if isinstance(cell, float):
        return f"{cell:.8g}"
    return "".join(character if character.isprintable() else " " for character in str(cell))


def _wrapped(line: str, indent: int) -> str:
    if len(line) <= _WIDTH:
        return line
    return line[:indent] + f"\n{' ' * indent}".join(textwrap.wrap(line[indent:], _WIDTH - indent))


def _group_line(groups: Sequence[str], widths: Sequence[int]) -> str:
    spans = []
    for group, members in groupby(zip(groups, widths, strict=True), key=lambda pair: pair[0]):
        span = sum(width + 2 for _, width in members) - 2
        spans.append(f" {group} ".center(span, "-") if group else " " * span)
    return "  ".join(spans).rstrip()


def _escape_markdown(text: str) -> str:
    text = show(text).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"([\\`*_\[\]|~$])", r"\\\1", text)


def _defuse(cell: Cell) -> Cell:
    """Keep a spreadsheet from reading text as a formula."""
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + cell
    return cell
