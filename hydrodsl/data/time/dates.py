"""The text of one date or time of day."""

from __future__ import annotations

import re
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from hydrodsl.data.options import FIRST_YEAR, LAST_YEAR
from hydrodsl.data.words import DATE_FILLERS, MONTHS, folded

HOUR, DAY, WEEK = 3600, 86_400, 604_800  # seconds
ORDERS = ("day-first", "month-first", "year-first")
CENTURY_PIVOT = 69  # two-digit years from here on are 19xx, as in POSIX
EPOCH = date(1970, 1, 1)
_LONGEST_DATE = 64
_CLOCK_START = re.compile(
    r"(?:(?<=\d)[Tt](?=\d)|[\s,_]+(?=\d\d?(?:[:h]\d\d|\s?[AaPp]\.?\s?[Mm]))"
    r"|(?<=^\d{4}-\d\d-\d\d) (?=\d\d?$)|(?<=^\d{8})[: _](?=\d{4}(?:\d\d)?$))"
)
_CLOCK = re.compile(
    r"(?P<hour>\d\d?)(?:[:h]?(?P<minute>[0-5]\d)(?::?(?P<second>[0-5]\d(?:[.,]\d+)?))?)? ?(?:h|hs|hrs)?"
    r"(?:(?P<half>[ap])\.? ?m\.?)? ?(?P<utc>z|utc|gmt)?"
    r"(?:(?P<sign>[+-])(?P<hours>[01]?\d)(?::?(?P<minutes>[0-5]\d))?)?(?: ?\(?(?P<zone>[a-z]{3,4})\)?)?",
    re.ASCII,
)
_PUNCTUATED = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{1,4}|\d{4}[-/]\d\d?|\d\d?[-/]\d{4}", re.ASCII)
_RANGE = re.compile(r"(.+?\d.*?)(?: (?:[-–—/]|to|a|al|bis) |(?<=\dZ)/)(\d.*)")
_HOURS = re.compile(r"(\d\d?(?::\d\d)?)h? ?[-–] ?(\d\d?(?::\d\d)?)h?")
_SPLIT_YEAR = re.compile(r"([12]\d{3}) ?[-/–] ?(\d\d|\d{4})", re.ASCII)
_ZONES_BY_HOURS: dict[float, str] = {
    **{-10: "hst", -9: "akst", -8: "pst akdt", -7: "mst pdt", -6: "cst mdt", -5: "est cdt cot pet", -4: "edt ast clt"},
    **{-3: "adt brt art uyt clst", -2: "brst", 0: "wet", 1: "cet west bst mez", 2: "cest eet mesz sast", 3: "eest"},
    **{8: "awst", 9: "jst", 9.5: "acst", 10: "aest", 10.5: "acdt", 11: "aedt", 12: "nzst", 13: "nzdt"},
}
ABBREVIATIONS = {name: int(hours * HOUR) for hours, names in _ZONES_BY_HOURS.items() for name in names.split()}


class Clock(NamedTuple):
    seconds: int  # from midnight; up to a whole day, for 24:00
    offset: int | None  # seconds ahead of UTC
    zone: str | None = None  # the abbreviation that gave the offset


class Day(NamedTuple):
    number: int  # from 1 January 1970
    whole_month: bool = False  # written with no day
    short_year: bool = False  # written with two digits


def day_number(year: int, month: int = 1, day: int = 1) -> int:
    return (date(year, month, day) - EPOCH).days


def split_range(cell: str) -> tuple[str, str]:
    """The start and the end of `start - end`, or of hours such as `13-14`. The end is empty if there is none."""
    if len(cell) > 2 * _LONGEST_DATE:
        return cell, ""
    found = _HOURS.fullmatch(cell) or ((" " in cell[11:] or "Z/" in cell or " - " in cell) and _RANGE.fullmatch(cell))
    # `31 - 01 - 2018` is one date, and `13:00-03:00` has an offset.
    if not found or (found.re is _RANGE and ":" not in found[1] and min(len(found[1]), len(found[2])) < 8):
        return cell, ""
    if found.re is _RANGE and ":" in found[1] and ":" not in found[2] and len(found[2]) < 8:
        return cell, ""
    return found[1], found[2]


def split_year(cell: str) -> int | None:
    """The first year of `2001/02` or `2001-2002`."""
    found = _SPLIT_YEAR.fullmatch(cell)
    return int(found[1]) if found and str(int(found[1]) + 1).endswith(found[2]) else None


def split_stamp(cell: str) -> tuple[str, str]:
    """The date and the time of day, which may be empty."""
    if len(cell) <= _LONGEST_DATE and (found := _CLOCK_START.search(cell)):
        return cell[: found.start()], cell[found.end() :]
    if cell.endswith(".0") and len(cell) in (10, 12, 14, 16):  # a compact date that was saved as a float
        cell = cell[:-2]
    if len(cell) in (10, 12, 14) and cell.isdecimal():
        return cell[:8], cell[8:]
    return cell, ""


@lru_cache(maxsize=4096)
def parse_clock(text: str) -> Clock | None:
    if not text:
        return Clock(0, None)
    found = _CLOCK.fullmatch(folded(text)) if len(text) <= _LONGEST_DATE else None
    if found is None:
        return None
    hour = int(found["hour"])
    if found["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (found["half"] == "p")
    # Spreadsheets drift to 00:59:59.999, so seconds are rounded.
    seconds = hour * HOUR + 60 * int(found["minute"] or 0) + round(float((found["second"] or "0").replace(",", ".")))
    offset = 0 if found["utc"] else None
    if found["sign"]:
        offset = int(found["sign"] + "1") * (int(found["hours"]) * HOUR + 60 * int(found["minutes"] or 0))
    if found["zone"] and offset is None:
        known = found["zone"] in ABBREVIATIONS and seconds <= DAY
        return Clock(seconds, ABBREVIATIONS[found["zone"]], found["zone"]) if known else None
    return Clock(seconds, offset) if seconds <= DAY else None


def parse_day(text: str, order: str) -> Day | None:
    """`order` matters only where neither a month's name nor a leading year of four digits settles it."""
    if len(text) > _LONGEST_DATE or not (tokens := _tokens(text)):
        return None
    try:
        if len(tokens) in (3, 4) and tokens[1] == "w" and len(tokens[0]) == 4:
            monday = date.fromisocalendar(int(tokens[0]), int(tokens[2]), int(tokens[3]) if tokens[3:] else 1)
            return Day((monday - EPOCH).days) if FIRST_YEAR <= monday.year <= LAST_YEAR else None
        year, month, day = _year_month_day(tokens, order)
        number = int(year) + (0 if len(year) != 2 else 1900 if int(year) >= CENTURY_PIVOT else 2000)
        if not FIRST_YEAR <= number <= LAST_YEAR or len(day) > 2:
            return None
        return Day(day_number(number, MONTHS.get(month) or int(month), int(day or 1)), not day, len(year) == 2)
    except (ValueError, OverflowError):
        return None


def _tokens(text: str) -> list[str]:
    tokens = [token for token in re.findall(r"\d+|[^\W\d_]+", folded(text)) if token not in DATE_FILLERS]
    if len(tokens) == 4 and tokens[0] == "mar":  # martes
        return tokens[1:]
    if len(tokens) == 1 and len(text) in (6, 8) and text.isdecimal():
        return [part for part in (text[:4], text[4:6], text[6:]) if part]
    return tokens


def _year_month_day(tokens: list[str], order: str) -> tuple[str, str, str]:
    if len(tokens) == 2:
        year, month = tokens if len(tokens[0]) == 4 and tokens[0].isdecimal() else reversed(tokens)
        if len(year) != 4 and month not in MONTHS:
            raise ValueError("no year")
        return year, month, ""
    first, second, third = tokens
    if first in MONTHS:
        return third, first, second
    if len(first) == 4 or (order == "year-first" and len(third) != 4):
        return first, second, third
    return (third, first, second) if order == "month-first" and second not in MONTHS else (third, second, first)


def looks_like_date(cell: str) -> bool:
    """Whether a cell is written as a date, and not as a number, under any header."""
    cell = split_range(cell)[0]
    text, _ = split_stamp(cell)
    if len(text) > _LONGEST_DATE:
        return False
    if _PUNCTUATED.fullmatch(text):
        return "." not in text or len(text.rpartition(".")[2]) != 3  # 1.23.456 is no date
    worded = any(character.isalpha() for character in cell)
    return worded and any(parse_day(text, order) for order in ORDERS)


def is_compact_date(cell: str) -> bool:
    """`20180131`, with or without a time of day, which might also be a number."""
    text, clock = split_stamp(cell)
    is_recent = len(text) == 8 and text.isdecimal() and "1800" <= text[:4] <= "2200"
    return is_recent and parse_day(text, "year-first") is not None and parse_clock(clock) is not None
