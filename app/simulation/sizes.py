"""The size of the cohort in McManus et al. 2021."""

PAPER_PEOPLE = 46_604
PAPER_SITES = 52
