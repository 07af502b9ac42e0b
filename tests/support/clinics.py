"""Invented clinics whose counts can be worked out by hand."""

from datetime import date, timedelta

from tests.support.files import table


def clinic(site, cases, *, people=40, last_year=2023):
    """`people` stay negative, testing as each quarter begins from 2020. `cases` are by quarter, such as "2021Q1".

    A case tests negative on the quarter's 11th day and positive on its 51st, so it adds 20 days at risk.
    """
    days = [date(year, month, 1) for year in range(2020, last_year + 1) for month in (1, 4, 7, 10)]
    lines = [f"{site}-{person},{day},negative,{site}" for person in range(people) for day in days]
    for quarter, count in cases.items():
        first = date(int(quarter[:4]), 3 * int(quarter[-1]) - 2, 1)
        for person in range(count):
            lines += [
                f"{site}-{quarter}-{person},{first + timedelta(days=days_in)},{result},{site}"
                for days_in, result in ((10, "negative"), (50, "positive"))
            ]
    return lines


def network(*clinics):
    return table(*(line for lines in clinics for line in lines))


def every_quarter(count, *years):
    return {f"{year}Q{quarter}": count for year in years for quarter in (1, 2, 3, 4)}
