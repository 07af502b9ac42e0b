"""What every benchmark shares: timing, memory, and the rows of the report."""

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Comparison:
    work: str
    ours: float
    baseline: float
    against: str
    most: float  # The largest ratio that meets the target
    unit: str = "s"

    @property
    def ratio(self) -> float:
        return self.ours / self.baseline

    def cells(self) -> list[str]:
        figures = [f"{each:,.0f} MB" if self.unit == "MB" else f"{each:.3g} s" for each in (self.ours, self.baseline)]
        verdict = "met" if self.ratio <= self.most else "MISSED"
        return [self.work, *figures, self.against, f"{self.ratio:.3g}", f"{self.most:.3g}", verdict]


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def median_seconds(work: Callable[[], object], runs: int) -> float:
    """After one run that is not counted."""
    work()
    return statistics.median(seconds(work) for _ in range(runs))


def peak_megabytes(process_id: int) -> float:
    status = dict(
        line.split(":") for line in Path(f"/proc/{process_id}/status").read_text().splitlines() if "kB" in line
    )
    return int(status["VmHWM"].split()[0]) * 1024 / 1e6
