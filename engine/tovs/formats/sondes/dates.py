"""Dates and times as people spell them. Whatever could be read in two ways is refused."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np

from tovs.errors import FormatError

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_DATE = re.compile(
    r"(?P<y>\d{4})(?P<m>\d\d)(?P<d>\d\d)"
    r"|(?P<a>\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?(?P<mark>[-/., ]+)(?P<b>\d\d?|[a-z]{3,9})(?:st|nd|rd|th)?[-/., ]+"
    r"(?P<c>\d{4}|\d\d?)(?!\d)"
)
_CLOCK = re.compile(
    r"(?:[t_, ]|at)*(?P<hour>\d\d?)(?:[:.h]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d)(?:[.,]\d+)?)?)? *(?P<half>[ap]m)?"
    r" *(?:z|utc|gmt)? *(?:(?P<sign>[-+])(?P<zone_hour>\d\d?):?(?P<zone_minute>\d\d)?)?"
)
_ADVICE = "write times like 1979-01-15 12:00"


class DateError(FormatError):
    """A time cannot be read."""

    def __init__(self, text: str, problem: str) -> None:
        super().__init__(f"the time {text[:60]!r} {problem}; {_ADVICE}")
        self.text = text


def parse_times(texts: Sequence[str]) -> np.ndarray:
    """(n,) datetime64[ms], UTC. The order of day and month must be the same throughout, and evident somewhere."""
    distinct = list(dict.fromkeys(texts))
    readings, errors = [], []
    for day_first in (True, False):
        try:
            readings.append({text: _parse(text, day_first) for text in distinct})
        except DateError as error:
            errors.append(error)
    if not readings:
        raise max(errors, key=lambda error: distinct.index(error.text))
    for text in distinct:
        if readings[0][text] != readings[-1][text]:
            raise DateError(text, "could have the day or the month first")
    if distinct and not any(has_clock for _, has_clock in readings[0].values()):
        raise DateError(distinct[0], "has no hour")
    return np.array([readings[0][text][0] for text in texts], "datetime64[ms]")


def _parse(text: str, day_first: bool) -> tuple[datetime, bool]:
    """The time, and whether it has more than a date."""
    plain = _WEEKDAY.sub("", " ".join(text.lower().split()))
    date = _DATE.match(plain)
    rest = plain[date.end() :] if date else ""
    clock = _CLOCK.fullmatch(rest)
    if re.match(r"\d{5}([., ]|$)", plain):
        raise DateError(text, "looks like a spreadsheet's day number")
    if not date or (rest and not clock):
        raise DateError(text, "is not understood")
    try:
        midnight = datetime(*_year_month_day(date, day_first, text))
        return (midnight + _since_midnight(clock), True) if clock else (midnight, False)
    except DateError:
        raise
    except (ValueError, OverflowError) as error:
        raise DateError(text, "is not in the calendar") from error


def _year_month_day(date: re.Match[str], day_first: bool, text: str) -> tuple[int, int, int]:
    a, b, c = date.group("y", "m", "d") if date["y"] else date.group("a", "b", "c")
    if a.isdigit() and len(a) == 4:
        return int(a), _month(b), int(c)
    year = int(c)
    if len(c) < 4:
        if year < 40:
            raise DateError(text, "needs a year of four digits")
        year += 1900
    if b.isalpha() or (a.isdigit() and (day_first or date["mark"].startswith("."))):
        return year, _month(b), int(a)
    return year, _month(a), int(b)


def _month(word: str) -> int:
    return int(word) if word.isdigit() else [name.startswith(word) for name in _MONTHS].index(True) + 1


def _since_midnight(clock: re.Match[str]) -> timedelta:
    hour, minute, second, zone_hour, zone_minute = (
        int(clock[name] or 0) for name in ("hour", "minute", "second", "zone_hour", "zone_minute")
    )
    if hour > (12 if clock["half"] else 24) or minute > 59 or second > 60:
        raise ValueError
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"] == "pm")
    zone = timedelta(hours=zone_hour, minutes=zone_minute)
    return timedelta(hours=hour, minutes=minute, seconds=second) + (zone if clock["sign"] == "-" else -zone)
