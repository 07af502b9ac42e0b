"""Signs that one identifier stands for two people."""

import numpy as np

from app.stats.arrays import MISSING, Ints, first_appearances, group_codes
from app.stats.labels import Labels, label_key
from app.stats.periods import first_days, month_numbers
from app.stats.records import Records

_MALE = {"m", "male", "man", "h", "homme", "masculin", "masculino", "homem", "hombre"}
_FEMALE = {"f", "female", "woman", "femme", "féminin", "feminin", "feminino", "femenino", "mulher", "mujer"}


def conflicting_identifiers(records: Records) -> int:
    """How many have different birth dates or sexes at different sites."""
    person = group_codes(*records.person.T)
    known = records.birth_day != MISSING
    months = month_numbers(np.where(known, records.birth_day, 0))
    # A birth year alone is held as 1 July, and agrees with any date in that year.
    year_only = (months % 12 == 6) & (records.birth_day == first_days(months))
    details = [np.where(known, months // 12, MISSING), np.where(year_only, MISSING, records.birth_day)]
    if "sex" in records.attributes:
        details.append(_sex_codes(records.attributes["sex"]))
    return len(np.unique(np.concatenate([_disagreeing(person, records.site.codes, each) for each in details])))


def _sex_codes(sex: Labels) -> Ints:
    """Sites spell it differently, so only words that are understood are compared."""
    keys = [label_key(name) for name in sex.names]
    codes = [0 if key in _MALE else 1 if key in _FEMALE else MISSING for key in keys]
    return np.array([*codes, MISSING])[np.minimum(sex.codes, len(keys))]


def _disagreeing(person: Ints, site: Ints, value: Ints) -> Ints:
    known = value != MISSING
    person = person[known]

    def varies(column: Ints) -> Ints:
        return np.flatnonzero(np.bincount(person[first_appearances(group_codes(person, column[known]))]) > 1)

    return np.intersect1d(varies(value), varies(site))
