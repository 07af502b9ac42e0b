"""The methods again, one person and one day at a time. It shares no code with the product."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date, timedelta
from fractions import Fraction
from itertools import groupby


@dataclass(frozen=True)
class Test:
    __test__ = False

    person: str
    day: date
    result: str
    site: str = "North"
    stage: str = "final"
    birth: date | None = None
    sex: str | None = None
    prep: str | None = None


def episodes_of(tests, options):
    visits = []
    in_order = sorted(tests, key=lambda test: (test.day, test.site.lower()))
    for (day, site), together in groupby(in_order, key=lambda test: (test.day, test.site)):
        together = list(together)
        visit = {"day": day, "site": site, "tests": together}
        for name in ("birth", "sex", "prep"):
            known = [getattr(test, name) for test in together if getattr(test, name)]
            visit[name] = min(known) if known else visits[-1][name] if visits else None
        visits.append(visit)
    for name in ("birth", "sex"):
        first_known = next((visit[name] for visit in visits if visit[name]), None)
        for visit in visits:
            visit[name] = visit[name] or first_known

    episodes = []
    for previous, visit in zip([None, *visits], visits, strict=False):
        if previous and (visit["day"] - previous["day"]).days <= options.get("episode_days", 7):
            episodes[-1]["tests"] += visit["tests"]
        else:
            episodes.append(visit | {"tests": list(visit["tests"])})
    for episode in episodes:
        finals = [test for test in episode["tests"] if test.stage == "final"]
        episode["positive"] = any(test.result == "positive" for test in finals or episode["tests"])
        episode["unconfirmed"] = episode["positive"] and not finals
    return [each for each in episodes if not (each["unconfirmed"] and options.get("unconfirmed") == "ignore")]


def intervals_of(episodes, options):
    rule = options.get("reinfection", "none")
    results = [episode["positive"] for episode in episodes]
    reverted = True in results and False in results[results.index(True) :]
    if rule == "none" and reverted and options.get("reversions") == "exclude":
        return
    opening = since = None
    for episode in episodes:
        if opening and episode["day"] <= since:
            continue
        if opening and (episode["day"] - since).days <= (options.get("max_gap_days") or 10**6):
            owner = episode if options.get("attribution") == "closing" else opening
            yield since, episode["day"], episode["positive"], owner
        opening, since = episode, episode["day"]
        if episode["positive"]:
            if rule == "none":
                return
            since += timedelta(days=options.get("clearance_days", 30))
            opening = episode if rule == "window" else None


def intervals(tests, options):
    people = defaultdict(list)
    for test in tests:
        if test.result in ("positive", "negative") and test.day <= (options.get("as_of") or date.max):
            people[test.person, test.site if options.get("identifiers") == "site" else ""].append(test)
    return [each for own in people.values() for each in intervals_of(episodes_of(own, options), options)]


def period_label(day, options):
    period, start = options.get("period", "quarter"), options.get("year_start", 1)
    year, month = day.year - (day.month < start), (day.month - start) % 12
    name = str(year) if start == 1 else f"{year}/{str(year + 1)[2:]}"
    labels = {"year": name, "quarter": f"{name}-Q{month // 3 + 1}", "half-year": f"{name}-H{month // 6 + 1}"}
    return (labels | {"month": f"{day:%Y-%m}", "all": "all"})[period]


def value_on(day, owner, name):
    if name != "age_band":
        return owner[name] or "unknown"
    birth = owner["birth"]
    if not birth:
        return "unknown"
    age = day.year - birth.year - ((day.month, day.day) < (birth.month, birth.day))
    return "<15" if age < 15 else "15-24" if age < 25 else "25-34" if age < 35 else "35-49" if age < 50 else "50+"


def share_of_day(offset, gap, method, expected):
    """A case's count and its time at risk on the day that begins `offset` days after its last negative."""
    inside = offset < gap
    if method == "endpoint":
        return int(offset == gap), int(inside)
    if method == "midpoint":
        return int(offset == gap // 2), min(max(Fraction(gap, 2) - offset, 0), 1)
    time = (gap - offset - Fraction(1, 2)) / gap if expected else Fraction(1, 2)
    return Fraction(inside, gap), time * inside


def incidence(tests, options):
    """Cases and person-years by (period, group values), for the cells that have either."""
    method, expected = options.get("method", "poisson-binomial"), options.get("person_time") == "expected"
    cells = defaultdict(lambda: [0, 0])
    for start, end, is_case, owner in intervals(tests, options):
        gap = (end - start).days
        for offset in range(gap + 1):
            day = start + timedelta(days=offset)
            cases, days = share_of_day(offset, gap, method, expected) if is_case else (0, offset < gap)
            if (cases or days) and (options.get("from") or date.min) <= day <= (options.get("to") or date.max):
                group = tuple(value_on(day, owner, name) for name in options.get("by", ()))
                cell = cells[period_label(day, options), group]
                cell[0] += cases
                cell[1] += days
    return {key: (float(cases), float(days) / 365.25) for key, (cases, days) in cells.items()}
