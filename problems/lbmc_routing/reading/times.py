"""Times of day, windows and durations, as people type them."""

import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

from lbmc import InputError
from lbmc_routing.reading.numbers import readings
from lbmc_routing.reading.vocabulary import plain, words

DAY = 1440.0

_UNITS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds", "sek", "sekunden"), 1 / 60),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes", "minuten", "minutos"), 1.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours", "std", "stunden", "heures", "horas"), 60.0),
    **dict.fromkeys(("day", "days"), DAY),
}
UNIT_WORDS = frozenset(_UNITS) - {"day", "days"}

_ANY_TIME = re.compile(
    r"|-+|n/?a|nan|null|none|inf|any|any ?time|all ?day|open|24 ?h|24/7|flexible|ganztags|egal"
)
_DATE = r"\d{4}-\d\d-\d\d|\d{1,2}[./]\d{1,2}[./]\d{2,4}"
_CLOCK = re.compile(
    rf"(?:(?P<date>{_DATE})[ t])?(?:(?P<days>\d) days?,? )?(?P<hour>\d{{1,2}})"
    r"(?:(?:[:h]|\.(?=\d\d ?[a-z]))(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?)?"
    r" ?(?:(?P<half>[ap])\.? ?(?:m\.?)?|(?P<word>h|hrs|uhr|o'clock))?"
)
_BETWEEN = re.compile(r"\s*(?:[-\u2010-\u2015~]|\.\.+|\b(?:to|until|till|and|bis|a)\b)\s*")
_AFTER = re.compile(r"(?:after|from|not before|ab|>=?) ?(.+)")
_BEFORE = re.compile(r"(?:before|by|until|till|not after|bis|vor|<=?) ?(.+)")
_PART = re.compile(r"(\d+(?:[.,]\d+)?) ?([a-z]*),? ?")


class Time(NamedTuple):
    """`value` is in minutes, in the unit of a benchmark file, or a bare number to make sense of.

    `half` is "a" or "p", if the text says which half of the day.
    """

    value: float
    unit: Literal["minutes", "file", "bare"]
    text: str = ""
    half: str = ""
    date: str = ""


class Window(NamedTuple):
    """Either end may be open. `where` leads a complaint."""

    opens: Time | None
    closes: Time | None
    where: str


def unit_in(title: str, *, is_duration: bool = True) -> float | None:
    """The minutes in the unit that a column's title names. Opening hours need not be in hours."""
    found = [word for word in words(title) if word in UNIT_WORDS]
    found = [word for word in found if is_duration or word not in ("hours", "hour") or "(" in title]
    return _UNITS[found[-1]] if found else None


def time_in(text: str, unit: float | None = None) -> Time | None:
    """None for any time. Raises `ValueError` with the cause."""
    folded = " ".join(plain(text).split())
    if _ANY_TIME.fullmatch(folded):
        return None
    if folded in ("noon", "midday", "midnight"):
        return Time(0.0 if folded == "midnight" else DAY / 2, "minutes", text, "p")
    if (number := _number(folded)) is not None:
        return Time(number * (unit or 1), "minutes" if unit else "bare", folded)
    match = _CLOCK.fullmatch(folded)
    if match is None or (match["date"] and folded.endswith(" 00:00:00") and folded > "1901"):
        hint = "; a spreadsheet turns 8-12 into a date, so write 8:00-12:00"
        raise ValueError(f"{text[:40]!r} is no time of day" + hint * bool(re.match(_DATE, folded)))
    hour, minute, second, days = (
        float(match[n] or 0) for n in ("hour", "minute", "second", "days")
    )
    if max(minute, second) >= 60 or hour > (12 if match["half"] else 48):
        raise ValueError(f"{text!r} is no time of day")
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] == "p")
    date = match["date"] or ""
    if date.startswith(("1899-", "1900-")):  # Excel's own, for a time with no date
        date, days = "", float(date == "1900-01-01")
    is_sure = match["half"] or ("a" if folded.startswith("0") or match["second"] else "")
    return Time(DAY * days + 60 * hour + minute + second / 60, "minutes", text, is_sure, date)


def ends_in(text: str, unit: float | None = None) -> tuple[Time | None, Time | None]:
    """Of a window such as 8-12, 9:30 AM to 1 PM, or before 10. Raises `ValueError`."""
    folded = " ".join(plain(text).split()).strip("[]()")
    if _ANY_TIME.fullmatch(folded):
        return None, None
    parts = _BETWEEN.split(re.sub(r"^(from|between|von|de) |(?<=\d)(?=to\d)", "", folded))
    if len(parts) == 2 and not re.match(_DATE, folded):
        first, last = (time_in(part, unit) for part in parts)
        if first and last and last.half == "p" and not first.half:  # 1-5 pm
            minutes = first.value * (60 if first.unit == "bare" else 1)
            if minutes + DAY / 2 < last.value:
                first = Time(minutes + DAY / 2, "minutes", first.text, "p")
        return first, last
    if match := _AFTER.fullmatch(folded):
        return time_in(match[1], unit), None
    if match := _BEFORE.fullmatch(folded):
        return None, time_in(match[1], unit)
    if re.match(_DATE, folded):
        time_in(text)
    elif len(parts) > 2:
        raise ValueError(f"{text[:40]!r} is several windows, and a stop can have one")
    raise ValueError(f"{text[:40]!r} is no window such as 8:00-12:00, before 10:00 or after 14:00")


def duration_in(text: str, unit: float | None = None) -> Time | None:
    """Such as 10, 10 min, 0:10 or 1h30. Raises `ValueError`."""
    folded = " ".join(plain(text).split())
    if _ANY_TIME.fullmatch(folded) and not folded.startswith("24"):
        return None
    if ":" in folded or _number(folded) is not None:
        return time_in(folded, unit)
    parts = _PART.findall(folded)
    if _PART.sub("", folded) or not all(word in _UNITS or not word for _, word in parts):
        raise ValueError(f"{text[:40]!r} is no duration such as 10, 10 min or 0:10")
    minutes = sum(float(part.replace(",", ".")) * _UNITS.get(word, 1) for part, word in parts)
    return Time(minutes, "minutes", text)


def _number(text: str) -> float | None:
    found = readings(text)
    number = found.get(".", found.get(","))
    if number is not None and not 0 <= number <= 1e12:
        raise ValueError(f"a time cannot be {text}")
    return number


def in_minutes(windows: Sequence[Window], has_speed: bool) -> tuple[list[Window], str | None]:
    """The windows with bare numbers read as times of day, if they are; and how, for a note."""
    times = [time for window in windows for time in window[:2] if time is not None]
    if len(dates := sorted({time.date for time in times} - {""})) > 1:
        raise InputError(f"the windows are on several days, {dates[0]} and {dates[1]}; plan each")
    bare = [time for time in times if time.unit == "bare"]
    if not bare or any(time.unit == "file" for time in times):
        return list(windows), None
    values = [time.value for time in bare]
    is_round = all(value % 100 in (0, 15, 30, 45, 59) and not 0 < value < 400 for value in values)
    has_zero = any(re.fullmatch(r"0\d{3}", time.text) for time in bare)
    decimals = {f"{value % 1:.2f}"[2:] for value in values} - {"00"}
    if max(values) < 2 and decimals:
        note, read = "shares of a day, as in a spreadsheet", lambda v: round(v * DAY, 1)
    elif max(values) <= 24 and decimals and decimals <= {"10", "15", "20", "30", "40", "45"}:
        note, read = (
            "hours and minutes, so 8.30 is 8:30",
            lambda v: 60 * (v // 1) + round(v % 1 * 100),
        )
    elif max(values) <= 24:
        note, read = "hours of the day", lambda v: 60 * v
    elif max(values) <= 2400 and (has_zero or (is_round and has_speed)):
        note, read = "hours and minutes, so 830 is 8:30", lambda v: 60 * (v // 100) + v % 100
    else:
        return list(windows), None

    def converted(time: Time | None) -> Time | None:
        if time is None or time.unit != "bare":
            return time
        is_sure = note.startswith("shares") or time.value > 24 or time.text.startswith("0")
        return time._replace(value=read(time.value), unit="minutes", half="a" * is_sure)

    found = [Window(converted(first), converted(last), where) for first, last, where in windows]
    return found, f"plain numbers in windows are {note}"
