"""Loading, simulating and learning on real cities and the synthetic one.

Usage: python benchmarks/speed_mobility.py DATA, where DATA has louisville/ and bay-area-2014/.
"""

import gzip
import importlib
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import gymnasium as gym

from measure import in_fresh_process, run_seconds, seconds

GAME = "acbo_envs:ACBO/SMS-v0"


def load_seconds(options: dict[str, Any]) -> float:
    """Without the time of any import, which would flatter the ratio between sizes."""
    importlib.import_module("acbo_envs.mobility.env")
    warnings.simplefilter("ignore")
    return seconds(lambda: gym.make(GAME, **options))


def tenfold(trips: Path, copy: Path) -> None:
    """Ten years in a row, so that the times differ as in a longer export."""
    header, body = gzip.decompress(trips.read_bytes()).split(b"\n", 1)
    with gzip.open(copy, "wb", compresslevel=1) as file:
        file.write(header + b"\n")
        for year in range(2014, 2024):
            file.write(body.replace(b",2014-", b",%d-" % year))


def main(data: Path) -> None:
    warnings.simplefilter("ignore")
    folder = data / "bay-area-2014"
    bay: dict[str, Any] = {"trips": folder / "trips.csv.gz", "stations": folder / "stations.csv"}
    with tempfile.TemporaryDirectory() as scratch:
        tenfold(bay["trips"], copy := Path(scratch) / "trips.csv.gz")
        loads = {"synthetic": {}, "Bay Area": bay, "Bay Area × 10": bay | {"trips": copy}}
        for name, options in loads.items():
            print(
                "load {}: {:.1f} s, {:.0f} MB".format(
                    name, *in_fresh_process(load_seconds, options)
                )
            )

    program = [sys.executable, "-c", f"import gymnasium; gymnasium.make({GAME!r})"]
    print(
        f"synthetic, from Python's start: {seconds(lambda: subprocess.check_call(program)):.1f} s"
    )

    folder = data / "louisville"
    env = gym.make(GAME, trips=folder / "trips-2020.csv", depots=folder / "depots.csv")
    env.reset()
    days = env.get_wrapper_attr("horizon")
    total = seconds(lambda: [env.step([56, 98, 84, 70, 97]) for _ in range(days)])
    print(f"a Louisville day: {1000 * total / days:.2f} ms")
    for name in ("synthetic", "Bay Area"):
        env = gym.make(GAME, **loads[name])
        search = seconds(env.get_wrapper_attr("hindsight"))
        runs = [f"{agent} {run_seconds(env, agent):.1f} s" for agent in ("d-cbo-mw", "coverage-mw")]
        print(f"a year, {name}: hindsight search {search:.1f} s, {', '.join(runs)}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
