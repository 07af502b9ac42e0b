"""Simulated cohorts whose true hazard is known. They share no code with the product's simulator."""

import numpy as np

from app.stats.arrays import MISSING
from app.stats.labels import Labels
from app.stats.records import Records
from app.stats.study import Study

START = 14_610  # 1 January 2010


def simulated_study(seed, *, people, days, hazard, gaps, sites=1, warm_up=0):
    """`hazard` gives infections a person-year on each day. `gaps` draws the days until the next test."""
    generator = np.random.default_rng(seed)
    cumulative = np.cumsum(np.broadcast_to(hazard(np.arange(days)), days)) / 365.25
    infected = np.searchsorted(cumulative, generator.exponential(size=people))
    day = generator.integers(-warm_up, 1, people)
    rounds = []
    while (day < days).any():
        seen = np.flatnonzero((day >= 0) & (day < days))
        rounds.append((seen, day[seen]))
        day = day + np.maximum(gaps(generator, people).round().astype(int), 8)
    person, day = (np.concatenate(column) for column in zip(*rounds, strict=True))
    return Study(
        Records(
            person=np.column_stack([person, person]).astype(np.uint64),
            day=START + day,
            result=(day > infected[person]).astype(np.int8),
            screening=np.zeros(len(day), bool),
            site=Labels.of(person % sites, [f"Site {number}" for number in range(sites)]),
            birth_day=np.full(len(day), MISSING),
        )
    )


def about_every(days):
    return lambda generator, size: generator.gamma(9, days / 9, size)


def at_random_every(days):
    return lambda generator, size: generator.exponential(days, size)
