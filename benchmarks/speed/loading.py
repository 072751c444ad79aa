"""Loading a city, beside pyarrow's bare read of its trips, and with ten times the trips.

Usage: python -m speed.loading DATA, where DATA holds the folders in shared/cities.py.
"""

import gzip
import re
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

from pyarrow import csv

from acbo_envs.mobility.city import load_city
from shared.cities import FILES, files_of
from shared.measure import seconds


def tenfold(trips: Path, copy: Path) -> None:
    """Ten leap years in a row, so that the times differ as in a longer export."""
    content = trips.read_bytes()
    header, body = (gzip.decompress(content) if trips.suffix == ".gz" else content).split(b"\n", 1)
    with gzip.open(copy, "wb", compresslevel=1) as file:
        file.write(header + b"\n")
        for year in range(2024, 2064, 4):
            file.write(re.sub(rb"\b20[12]\d(?=-\d\d-| \d+:)", b"%d" % year, body))


def best_of(times: int, task: Any, *arguments: Any, **options: Any) -> float:
    return min(seconds(lambda: task(*arguments, **options)) for _ in range(times))


def main(data: Path) -> None:
    warnings.simplefilter("ignore")
    for city in FILES:
        files = files_of(city, data)
        files.pop("weather", None)
        bare, ours = best_of(5, csv.read_csv, files["trips"]), best_of(5, load_city, **files)
        with tempfile.TemporaryDirectory() as scratch:
            tenfold(files["trips"], copy := Path(scratch) / "trips.csv.gz")
            larger = best_of(2, load_city, **files | {"trips": copy})
        print(f"{city} | {ours:.2f} s | {ours / bare:.1f} | {larger / ours:.1f}", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
