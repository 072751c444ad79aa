"""Strict mypy must accept the README's and the tutorial's code, and refuse a misspelt option."""

import os
import re
import sys
import tempfile
from pathlib import Path

from mypy import api

ROOT = Path(__file__).resolve().parents[1]
MISSPELT = "from acbo_agents import CBOMW\nfrom tutorial import graph\nCBOMW(graph, betta=2)\n"


def code_of(page: Path) -> str:
    return "\n".join(re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.M | re.S))


def main() -> None:
    programs = {
        "readme.py": code_of(ROOT / "README.md"),
        "tutorial.py": code_of(ROOT / "docs" / "tutorial.md"),
        "misspelt.py": MISSPELT,
    }
    os.environ["MYPYPATH"] = str(ROOT)
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, name) for name in programs]
        for path in paths:
            path.write_text(programs[path.name], "utf-8")
        # As for an installed package, what lies inside ours is not reported.
        flags = ["--strict", "--config-file=", "--follow-imports=silent", "--cache-dir", folder]
        report = api.run([*flags, *map(str, paths)])[0]
    errors = [line for line in report.splitlines() if ": error:" in line]
    if len(errors) != 1 or 'Unexpected keyword argument "betta"' not in errors[0]:
        sys.exit(f"Expected the misspelt option as the only error, got:\n{report}")


if __name__ == "__main__":
    main()
