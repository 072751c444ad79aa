"""How long the command takes to answer, beside importing Gymnasium. Each is the best of ten."""

import subprocess
import sys
from functools import partial

from shared.measure import seconds


def best(*arguments: str) -> float:
    run = partial(subprocess.run, [sys.executable, *arguments], check=True, capture_output=True)
    return min(seconds(run) for _ in range(10))


def main() -> None:
    gymnasium = best("-c", "import gymnasium")
    for word in ("--help", "list", "--version"):
        taken = best("-m", "acbo_bench", word)
        print(f"acbo {word} | {taken:.2f} s | {taken / gymnasium:.1f} times", flush=True)


if __name__ == "__main__":
    main()
