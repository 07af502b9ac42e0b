"""Each kind of recency result as one flat table, whose first row is the header."""

from collections.abc import Callable, Iterator, Mapping
from itertools import pairwise
from typing import Any

from app.stats.recency.results import (
    AtCutoff,
    Calculation,
    Calibration,
    MethodDuration,
    Sensitivity,
    SurveyEstimate,
    SurveyIncidence,
)

Rows = Iterator[list[Any]]
Cells = dict[str, Any]
_PERIOD = ("period", "period_start", "period_end")
_RATE = ("rate", "lower", "upper", "rse")
_SURVEY = (
    *("negative", "positive", "assayed", "recent", "awaiting_viral_load", *_RATE, "unstable"),
    *(f"unadjusted_{name}" for name in _RATE),
    *(f"repeat_test_{name}" for name in ("cases", "person_years", "rate", "lower", "upper", "provisional")),
)
_DURATION = ("estimate", "lower", "upper", "cv", "people", "specimens", "r_hat", "effective_sample_size", "note")
_CALIBRATION = ("quantity", "method", "cutoff", *_DURATION, "person", "day")


def _flat(values: Mapping[str, Any], prefix: str = "") -> Cells:
    cells: Cells = {}
    for name, value in values.items():
        cells |= _flat(value, f"{prefix}{name}_") if isinstance(value, dict) else {prefix + name: value}
    return cells


def _calculation(result: Calculation) -> Rows:
    cells = _flat(result.model_dump(exclude=set(Calculation.model_fields)))
    yield list(cells)
    yield list(cells.values())


def _survey(result: SurveyIncidence) -> Rows:
    by = [f"group_{name}" if name in SurveyEstimate.model_fields else name for name in result.provenance.options["by"]]
    yield [*_PERIOD, *by, *_SURVEY]
    for row in result.estimates:
        cells = _flat(row.model_dump())
        yield [*map(cells.get, _PERIOD), *row.group.values(), *map(cells.get, _SURVEY)]


def _duration(found: MethodDuration) -> Cells:
    return dict(found) | dict(found.convergence or ()) | {"estimate": found.days}


def _at_cutoff(at: AtCutoff) -> Iterator[Cells]:
    for each in at.methods:
        yield _duration(each) | {"quantity": "mdri"}
    bounds = {"lower": at.frr_lower, "upper": at.frr_upper, "cv": at.frr_rse}
    yield {"quantity": "frr", "estimate": at.frr, **bounds, "people": at.long_term}
    for each in at.methods:
        rate = each.incidence
        if rate.rate is not None or rate.rse is not None:
            yield dict(rate) | {"quantity": "incidence", "method": each.method, "estimate": rate.rate, "cv": rate.rse}


def _calibration_cells(result: Calibration) -> Iterator[Cells]:
    """The chosen cut-off comes first."""
    for at in sorted(result.by_cutoff, key=lambda at: at.cutoff != result.provenance.options["cutoff"]):
        yield from (cells | {"cutoff": at.cutoff} for cells in _at_cutoff(at))
    if histogram := result.histogram:
        for name, counts in (("panel", histogram.panel), ("survey", histogram.survey or [])):
            for (lower, upper), count in zip(pairwise(histogram.edges), counts, strict=False):
                yield {"quantity": f"{name}_histogram", "estimate": count, "lower": lower, "upper": upper}
    for person, curve in enumerate(result.curves, 1):
        for day, value in zip(curve.days, curve.values, strict=True):
            yield {"quantity": "specimen", "person": person, "day": day, "estimate": value}
        for method, values in curve.fitted.items():
            for day, value in zip(curve.curve_days, values, strict=True):
                yield {"quantity": "curve", "method": method, "person": person, "day": day, "estimate": value}


def _calibration(result: Calibration) -> Rows:
    yield list(_CALIBRATION)
    yield from ([*map(cells.get, _CALIBRATION)] for cells in _calibration_cells(result))


def _sensitivity(result: Sensitivity) -> Rows:
    names = ("max_gap_days", "min_specimens", "method", *_DURATION)
    yield list(names)
    yield from ([*map(_duration(each).get, names)] for each in result.selections)


TABLES: tuple[Callable[[Any], Rows], ...] = (_calculation, _survey, _calibration, _sensitivity)
