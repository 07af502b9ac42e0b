"""Charts of an assay's calibration, after the figures of Hargrove et al. 2012."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

from app.pages.charts import RATE_AXIS, Chart
from app.stats.figures import count_of, decimal, percent, rate
from app.stats.recency.options import METHOD_TITLES, CalibrationOptions, DurationMethod
from app.stats.recency.results import Calibration, CutoffMethod, MethodDuration, Sensitivity
from app.stats.recency.wording import between, days_with_bounds, frr_sentence, remarks, share

Downloads = Mapping[str, str]
_DAYS_AXIS = "Mean duration, days"
_DURATION_HEADERS = ["Days", "Bounds", "CV", "People", "Notes"]


def every_chart(result: Calibration, options: CalibrationOptions, downloads: Downloads) -> dict[str, Chart]:
    makers = (_methods, _curves, _histogram, _durations, _false_recent, _incidence, _precision)
    return {make.__name__[1:]: chart for make in makers if (chart := make(result, options, downloads))}


def _colour(method: DurationMethod) -> int:
    """The same in every chart, with the usual choice first."""
    return sorted(METHOD_TITLES, key=lambda each: each != "nlmm").index(method)


def _duration_cells(found: MethodDuration) -> list[str]:
    bounds = between(found.lower, found.upper, decimal)
    return [decimal(found.days), bounds, share(found.cv), decimal(found.people or None), remarks(found)]


def _forest(labels: Sequence[str], found: Sequence[MethodDuration]) -> dict[str, Any]:
    figures = {name: [getattr(each, name) for each in found] for name in ("lower", "upper")}
    values, notes = [each.days for each in found], [days_with_bounds(each) for each in found]
    return {"kind": "forest", "x": {"title": _DAYS_AXIS}, "labels": labels, "value": values, "note": notes, **figures}


def _spread(found: Sequence[MethodDuration]) -> str:
    days = [each.days for each in found if each.days is not None]
    return f"from {decimal(min(days))} to {decimal(max(days))} days"


def _methods(result: Calibration, options: CalibrationOptions, downloads: Downloads) -> Chart | None:
    found = [each for each in result.mdri if each.days is not None]
    if not found:
        return None
    spec = _forest([METHOD_TITLES[each.method] for each in found], found)
    description = f"At a cut-off of {options.cutoff:g}, the mean duration of recent infection ranges {_spread(found)}."
    rows = [[METHOD_TITLES[each.method], *_duration_cells(each)] for each in result.mdri]
    return Chart("The methods side by side", description, spec, ["Method", *_DURATION_HEADERS], rows, downloads, (0, 5))


def _curves(result: Calibration, options: CalibrationOptions, downloads: Downloads) -> Chart | None:
    if not result.curves:
        return None
    panels, rows = [], []
    for number, person in enumerate(result.curves, 1):
        lines = [
            {
                "name": METHOD_TITLES[method],
                "x": person.curve_days,
                "y": values,
                "style": "lines",
                "colour": _colour(method),
            }
            for method, values in person.fitted.items()
        ]
        points = {"name": "Specimens", "x": person.days, "y": person.values, "style": "markers", "colour": 6}
        panels.append({"name": f"Person {number}", "series": [*lines, points]})
        rows += [
            [f"Person {number}", decimal(day), f"{value:.3f}"]
            for day, value in zip(person.days, person.values, strict=True)
        ]
    spec = {
        "kind": "plots",
        "x": {"title": "Days since infection", "range": [0, max(each.curve_days[-1] for each in result.curves)]},
        "y": {"title": "Assay value", "range": [0, 1.1 * max(max(each.values) for each in result.curves)]},
        "level": options.cutoff,
        "panels": panels,
    }
    description = (
        f"The {count_of(len(panels), 'person', 'people')} with the most specimens, numbered for this chart only. The "
        "dashed line is the cut-off. The downloads hold the fitted values too."
    )
    return Chart("Individual fitted curves", description, spec, ["Person", "Day", "Value"], rows, downloads)


def _histogram(result: Calibration, options: CalibrationOptions, downloads: Downloads) -> Chart | None:
    if not (histogram := result.histogram):
        return None
    bins = list(pairwise(histogram.edges))
    sources = {name: counts for name, counts in (("Panel", histogram.panel), ("Survey", histogram.survey)) if counts}
    middles = [(lower + upper) / 2 for lower, upper in bins]
    series = [
        {"name": name, "x": middles, "y": [100 * count / sum(counts) for count in counts], "style": "bars"}
        for name, counts in sources.items()
    ]
    spec = _plot("Assay value", "Share of values, %", series, options)
    below = sum(count for count, middle in zip(histogram.panel, middles, strict=True) if middle < options.cutoff)
    description = (
        f"{below:,} of the panel's {count_of(sum(histogram.panel), 'value')} are below the cut-off. The last bar holds "
        "all higher values too."
    )
    rows = [
        [f"{lower:.3g} to {upper:.3g}", *(decimal(counts[index]) for counts in sources.values())]
        for index, (lower, upper) in enumerate(bins)
    ]
    return Chart("Assay values", description, spec, ["Value", *sources], rows, downloads)


def _plot(x: str, y: str, series: list[dict[str, Any]], options: CalibrationOptions) -> dict[str, Any]:
    upright = {"value": options.cutoff, "label": "Cut-off"}
    return {"kind": "plot", "x": {"title": x}, "y": {"title": y}, "series": series, "upright": upright}


def _by_cutoff(
    title: str,
    axis: str,
    description: str,
    figures: Callable[[CutoffMethod], Sequence[float | None]],
    write: Callable[[float | None], str],
    result: Calibration,
    options: CalibrationOptions,
    downloads: Downloads,
) -> Chart | None:
    """A line for each method. `figures` are its value and bounds, which are drawn for one method only."""
    cutoffs, series, columns = [at.cutoff for at in result.by_cutoff], [], {}
    for index, method in sorted(enumerate(options.methods()), key=lambda each: _colour(each[1])):
        points = [figures(at.methods[index]) for at in result.by_cutoff]
        values, lower, upper = zip(*points, strict=True)
        if any(value is not None for value in values):
            name = METHOD_TITLES[method]
            columns[name] = notes = [write(y) + f" ({between(a, b, write)})" * (a is not None) for y, a, b in points]
            line = {
                "name": name,
                "x": cutoffs,
                "y": values,
                "colour": _colour(method),
                "note": [f"{name}: {each}" for each in notes],
            }
            series.append(line if series else line | {"lower": lower, "upper": upper})
    if not series:
        return None
    if any(bound is not None for bound in series[0]["lower"]):
        description += f" The band is the bounds of {next(iter(columns)).lower()}; the table has them all."
    rows = [[f"{cutoff:g}", *cells] for cutoff, *cells in zip(cutoffs, *columns.values(), strict=True)]
    return Chart(title, description, _plot("Cut-off", axis, series, options), ["Cut-off", *columns], rows, downloads)


def _durations(result: Calibration, options: CalibrationOptions, downloads: Downloads) -> Chart | None:
    draw = partial(
        _by_cutoff, "Mean duration by cut-off", _DAYS_AXIS, "A higher cut-off keeps people recent for longer."
    )
    return draw(lambda each: (each.days, each.lower, each.upper), decimal, result, options, downloads)


def _incidence(result: Calibration, options: CalibrationOptions, downloads: Downloads) -> Chart | None:
    description = "The uploaded tests, with their years pooled. It holds only if they had the same assay as the panel."
    draw = partial(_by_cutoff, "Incidence by cut-off", RATE_AXIS, description)
    return draw(
        lambda each: (each.incidence.rate, each.incidence.lower, each.incidence.upper), rate, result, options, downloads
    )


def _precision(result: Calibration, options: CalibrationOptions, downloads: Downloads) -> Chart | None:
    imagined = (
        f"an imagined survey of {options.people:,} people, {percent(options.prevalence)} of them positive, at a rate "
        f"of {options.expected_rate:g} per 100 person-years"
    )
    whose = "the uploaded tests" if result.histogram and result.histogram.survey else imagined
    description = f"For {whose}. Lower is better: a low cut-off finds few recent cases, and a high one many false ones."
    draw = partial(_by_cutoff, "Precision of incidence by cut-off", "Relative standard error, %", description)
    return draw(
        lambda each: (_percent(each.incidence.rse), None, None), partial(decimal, places=1), result, options, downloads
    )


def _percent(value: float | None) -> float | None:
    return None if value is None else 100 * value


def _false_recent(result: Calibration, options: CalibrationOptions, downloads: Downloads) -> Chart | None:
    if result.frr is None:
        return None
    names = {"y": "frr", "lower": "frr_lower", "upper": "frr_upper"}
    line = {name: [_percent(getattr(at, field)) for at in result.by_cutoff] for name, field in names.items()}
    rows = [
        [f"{at.cutoff:g}", decimal(at.false_recent), share(at.frr), between(at.frr_lower, at.frr_upper, share)]
        for at in result.by_cutoff
    ]
    place = {"x": [at.cutoff for at in result.by_cutoff], "note": [f"{row[2]} ({row[3]})" for row in rows]}
    spec = _plot("Cut-off", "False-recent rate, %", [line | place], options)
    headers = ["Cut-off", "False recent", "Rate", "Exact bounds"]
    return Chart("False-recent rate by cut-off", frr_sentence(result), spec, headers, rows, downloads, marks=["bounds"])


def sensitivity_chart(result: Sensitivity, downloads: Downloads) -> Chart | None:
    selections = sorted(result.selections, key=lambda each: _colour(each.method))
    by_method = {
        method: found
        for method in dict.fromkeys(each.method for each in selections)
        if (found := [each for each in selections if each.method == method and each.days is not None])
    }
    if not by_method:
        return None
    rules = list(dict.fromkeys((each.max_gap_days, each.min_specimens) for each in selections))
    series = [
        {
            "name": METHOD_TITLES[method],
            # Side by side at each rule, so that their bounds do not hide one another.
            "x": [
                rules.index((each.max_gap_days, each.min_specimens)) + (index - (len(by_method) - 1) / 2) / 6
                for each in found
            ],
            **{
                name: [getattr(each, field) for each in found]
                for name, field in (("y", "days"), ("lower", "lower"), ("upper", "upper"))
            },
            "note": [f"{METHOD_TITLES[method]}: {days_with_bounds(each)}, {each.people:,} people" for each in found],
            "style": "markers",
            "colour": _colour(method),
        }
        for index, (method, found) in enumerate(by_method.items())
    ]
    x = {
        "title": "Longest gap in days, and fewest specimens",
        "ticks": [[str(gap), f"{least}+"] for gap, least in rules],
    }
    spec = {"kind": "plot", "x": x, "y": {"title": _DAYS_AXIS}, "series": series}
    description = " ".join(f"{METHOD_TITLES[method]} ranges {_spread(found)}." for method, found in by_method.items())
    rows = [
        [METHOD_TITLES[each.method], str(each.max_gap_days), str(each.min_specimens), *_duration_cells(each)]
        for each in selections
    ]
    headers = ["Method", "Longest gap", "Fewest specimens", *_DURATION_HEADERS]
    return Chart("Mean duration by choice of people", description, spec, headers, rows, downloads, (0, 7))
