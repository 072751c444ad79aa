"""Terminal output. Text from users is never interpreted as Rich markup."""

from typing import TYPE_CHECKING

from rich import box
from rich.cells import cell_len
from rich.console import Console, JustifyMethod
from rich.table import Table
from rich.text import Text

if TYPE_CHECKING:
    import pandas as pd

_NAME_COLUMNS = ("game", "agent", "opponent", "method", "")
_GAP = 2


def console(stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, soft_wrap=True)


def print_table(text: "pd.DataFrame", title: str, to: Console) -> None:
    """Print a table without wrapping numbers, splitting it by columns if it is too wide."""
    # A heading may take two lines.
    lines = {h: [*"\n".join(text[h]).split("\n"), *h.split(), h[: len(h) // 2 + 3]] for h in text}
    widths = {heading: max(map(cell_len, own)) for heading, own in lines.items()}
    names = [heading for heading in text if heading in _NAME_COLUMNS]
    while sum(widths[name] + _GAP for name in names) > 2 * to.width // 3:
        widths[max(names, key=widths.__getitem__)] -= 1
    room = to.width - sum(widths[name] + _GAP for name in names)
    parts: list[list[str]] = [[]]
    for heading in (heading for heading in text if heading not in names):
        if parts[-1] and sum(widths[h] + _GAP for h in [*parts[-1], heading]) > room:
            parts.append([])
        parts[-1].append(heading)
    to.print(f"\n{title}", style="bold", soft_wrap=False)
    for part in parts:
        table = Table(box=box.SIMPLE_HEAD, padding=(0, 1, 0, 0), pad_edge=False)
        headings = [heading for heading in text if heading in names + part]
        for heading in headings:
            side: JustifyMethod = "left" if heading in names else "right"
            table.add_column(Text(heading), justify=side, overflow="fold", width=widths[heading])
        for row in text[headings].to_numpy():
            table.add_row(*map(Text, row))
        to.print(table, soft_wrap=False)
