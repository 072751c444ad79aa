"""Printing. Users' text is never taken for markup."""

from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

if TYPE_CHECKING:
    import pandas as pd


def console(stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, soft_wrap=True)


def print_table(text: "pd.DataFrame", title: str, to: Console) -> None:
    table = Table(box=box.SIMPLE_HEAD, title=Text(title), pad_edge=False)
    for heading in text:
        words = heading in ("game", "agent", "opponent", "method", "")
        table.add_column(heading, justify="left" if words else "right", overflow="fold")
    for row in text.to_numpy():
        table.add_row(*map(Text, row))
    to.print(table, soft_wrap=False)
