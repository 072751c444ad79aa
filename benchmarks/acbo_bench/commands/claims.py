"""Prints the verdicts on the paper's claims, and returns their files."""

from collections.abc import Sequence

from rich.console import Console

from acbo_bench.formats.text import as_csv, as_markdown
from acbo_bench.formats.writing import Files
from acbo_bench.reports.claims import NOTE, claims_table
from acbo_bench.studies.store import Entry


def show_claims(runs: Sequence[Entry], parts: Sequence[str], study: str, console: Console) -> Files:
    table = claims_table(runs, parts)
    for (part, size), rows in table.groupby(["games", "runs"], sort=False):
        console.print(f"\nThe paper's claims: {part} (runs: {size})", style="bold")
        for row in rows.itertuples():
            console.print(f"  {row.claim}: {row.verdict}")
            if row.measured:
                console.print(f"      {row.measured}")
    console.print(f"\n{NOTE}")
    page = f"From `acbo bench {study}`.\n\n{as_markdown(table)}\n{NOTE}\n"
    return {"claims.csv": as_csv(table.assign(study=study)), "claims.md": page}
