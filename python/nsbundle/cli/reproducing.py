"""`nsbundle reproduce`."""

import json
from argparse import Namespace
from dataclasses import replace

from nsbundle.cli.common import AddParser, add_format
from nsbundle.regression.grid import Cell, Grid
from nsbundle.regression.published.reproduction import (
    VERDICTS,
    Table,
    reproduce,
    table_document,
    table_grid,
    tally,
)
from nsbundle.regression.published.tables import SOURCES, table_name

_MANUAL_TABLES = ["v718-pbunu", "v718-pnewu"]


def add_commands(add_parser: AddParser) -> None:
    parser = add_parser(
        "reproduce",
        help="recompute published tables",
        description="Recompute published tables. Exits with 1 if a stable row has changed.",
    )
    parser.add_argument("tables", nargs="*", metavar="TABLE", help="default: the manual's two")
    parser.add_argument("--all", action="store_true", help="every table, and a summary")
    parser.add_argument("--list", action="store_true", help="name the tables")
    add_format(parser)
    parser.set_defaults(command=_reproduce)


def _reproduce(options: Namespace) -> int:
    if options.list:
        width = max(map(len, SOURCES))
        print("\n".join(f"{name:{width}}  {source.title}" for name, source in SOURCES.items()))
        return 0
    names = [table_name(name) for name in options.tables] or _MANUAL_TABLES
    tables = [reproduce(name) for name in (SOURCES if options.all else names)]

    if options.format == "json":
        print(json.dumps([table_document(table) for table in tables], indent=1))
    elif options.format == "csv":
        print(_joined(tables).csv())
    else:
        grids = [table_grid(table) for table in tables]
        if options.all:
            grids.append(_summary(tables))
        render = Grid.text if options.format == "text" else Grid.markdown
        print("\n\n\n".join(map(render, grids)))
    return 0 if all(table.ok for table in tables) else 1


def _joined(tables: list[Table]) -> Grid:
    first = table_grid(tables[0])
    rows = [(table.name, *row) for table in tables for row in table_grid(table).rows]
    return replace(first, groups=("", *first.groups), header=("table", *first.header), rows=rows)


def _summary(tables: list[Table]) -> Grid:
    rows: list[list[Cell]] = [[table.name, *tally(table).values()] for table in tables]
    return Grid(header=("table", *VERDICTS), rows=rows)
