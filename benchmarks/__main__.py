"""`make bench`. Everything runs on simulated data, and on this machine alone."""

import argparse
import os
import platform
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from app.cli.terminal import print_table
from app.simulation.sizes import PAPER_PEOPLE, PAPER_SITES
from benchmarks import estimators, load, national, service
from benchmarks.measuring import Comparison, median_seconds
from tests.support.service import SEROTREND

_PARTS = ("help", "estimators", "uploads", "load")


def _help() -> Iterator[Comparison]:
    commands = [Path(sys.executable).with_name("serotrend"), "--help"], [sys.executable, "-c", "import typer, pydantic"]
    ours, baseline = (median_seconds(lambda each=each: subprocess.check_output(each), 15) for each in commands)
    yield Comparison("serotrend --help", ours, baseline, "importing Typer and Pydantic", 2)


def _simulated(folder: Path, times: int) -> Path:
    if not (path := folder / f"{times}.csv").exists():
        size = ["--people", str(times * PAPER_PEOPLE), "--sites", str(times * PAPER_SITES)]
        subprocess.run([*SEROTREND, "simulate", *size, "--output", path], check=True)
    return path


def _measure(parts: list[str], folder: Path, runs: int) -> Iterator[Comparison | str]:
    if "help" in parts:
        yield from _help()
    if "estimators" in parts:
        yield from estimators.beside_pyears(_simulated(folder, 1), folder)
    if {"uploads", "load"} & set(parts):
        exports = _simulated(folder, 1), _simulated(folder, 10)
        with service.running(folder / "service") as client:
            if "uploads" in parts:
                yield from service.uploads(client, *exports, runs)
            if "load" in parts:
                yield from load.stored_results(client, *exports, folder)
    if "national" in parts:
        yield from national.national_scale(folder)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts", nargs="*", help=f"Any of {', '.join(_PARTS)} and national. The default is all but national."
    )
    parser.add_argument("--runs", type=int, default=3, help="Of each upload.")
    arguments = parser.parse_args()
    parts = arguments.parts or list(_PARTS)
    if unknown := set(parts) - {*_PARTS, "national"}:
        parser.error(f"There is no part called {unknown.pop()}.")
    if "estimators" in parts and not shutil.which("Rscript"):
        parser.error("The baseline needs R. On Debian: apt-get install r-base-core r-cran-survival r-cran-data.table")

    print(f"Python {platform.python_version()} on {os.cpu_count()} cores. Times are medians.", flush=True)
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for found in _measure(parts, Path(folder), arguments.runs):
            if isinstance(found, Comparison):
                rows.append(found.cells())
            else:
                print(found, flush=True)
    if rows:
        headers = ["work", "ours", "baseline", "which is", "ratio", "target, at most", ""]
        print_table(headers, rows, numeric=["ours", "baseline", "ratio", "target, at most"])


main()
