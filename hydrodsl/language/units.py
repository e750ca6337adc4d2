"""The table of units, and dimensions.

Every number is held in one coherent system: MW, h, hm3, t and the model's currency. Products of such numbers need no
conversion factor. Calendar months are a dimension of their own, because they have no fixed number of hours. A length is
the cube root of a volume, so it is held in hm, and an area in ha.
"""

from __future__ import annotations

import operator
import re
import unicodedata
from dataclasses import dataclass, field
from fractions import Fraction
from functools import lru_cache
from typing import Any

from hydrodsl.language.diagnostics import ModelError, did_you_mean, error


@dataclass(frozen=True)
class Dimension:
    """Exponents of the base quantities. `by_year` says that its months were written as years."""

    power: int = 0
    time: int = 0
    volume: int | Fraction = 0
    mass: int = 0
    money: int = 0
    months: int = 0
    by_year: bool = field(default=False, compare=False, repr=False, kw_only=True)

    def __post_init__(self) -> None:
        if type(self.volume) is Fraction and self.volume.denominator == 1:
            object.__setattr__(self, "volume", int(self.volume))

    @property
    def exponents(self) -> tuple[Any, ...]:
        return self.power, self.time, self.volume, self.mass, self.money, self.months

    def __mul__(self, other: Dimension) -> Dimension:
        return Dimension(*map(operator.add, self.exponents, other.exponents), by_year=self._by_year_with(other))

    def __truediv__(self, other: Dimension) -> Dimension:
        return Dimension(*map(operator.sub, self.exponents, other.exponents), by_year=self._by_year_with(other))

    def _by_year_with(self, other: Dimension) -> bool:
        return self.by_year if self.months else other.by_year


NUMBER = Dimension()
POWER = Dimension(power=1)
TIME = Dimension(time=1)
VOLUME = Dimension(volume=1)
MASS = Dimension(mass=1)
MONEY = Dimension(money=1)
MONTHS = Dimension(months=1)
ENERGY = POWER * TIME
FLOW = VOLUME / TIME
LENGTH = Dimension(volume=Fraction(1, 3))
AREA = LENGTH * LENGTH

_CUBIC_FOOT = 0.3048**3 * 1e-6
# Both by the International Steam Table, as energy statistics have them.
_BTU, _KILOCALORIE = 1055.05585262 / 3.6e9, 4186.8 / 3.6e9
_PREFIXES = {"": 1e-6, "k": 1e-3, "M": 1.0, "G": 1e3, "T": 1e6}

TABLE: dict[str, tuple[float, Dimension]] = {
    "%": (0.01, NUMBER),
    "pu": (1.0, NUMBER),
    **{f"{prefix}W": (size, POWER) for prefix, size in _PREFIXES.items()},
    **{f"{prefix}Wh": (size, ENERGY) for prefix, size in _PREFIXES.items()},
    "MWmed": (1.0, POWER),
    "MWmonth": (730.0, ENERGY),
    "MJ": (1 / 3600, ENERGY),
    "GJ": (1 / 3.6, ENERGY),
    "TJ": (1e3 / 3.6, ENERGY),
    "PJ": (1e6 / 3.6, ENERGY),
    "Btu": (_BTU, ENERGY),
    "MMBtu": (1e6 * _BTU, ENERGY),
    "kcal": (_KILOCALORIE, ENERGY),
    "Gcal": (1e6 * _KILOCALORIE, ENERGY),
    "s": (1 / 3600, TIME),
    **dict.fromkeys(("min", "minute", "minutes"), (1 / 60, TIME)),
    **dict.fromkeys(("h", "hour", "hours"), (1.0, TIME)),
    **dict.fromkeys(("d", "day", "days"), (24.0, TIME)),
    **dict.fromkeys(("week", "weeks"), (168.0, TIME)),
    **dict.fromkeys(("month", "months"), (1.0, MONTHS)),
    **dict.fromkeys(("year", "years"), (12.0, Dimension(months=1, by_year=True))),
    "mm": (1e-5, LENGTH),
    "m": (1e-2, LENGTH),
    "ha": (1.0, AREA),
    "km2": (100.0, AREA),
    "L": (1e-9, VOLUME),
    "m3": (1e-6, VOLUME),
    "dam3": (1e-3, VOLUME),
    "hm3": (1.0, VOLUME),
    "Mm3": (1.0, VOLUME),
    "km3": (1e3, VOLUME),
    "ft3": (_CUBIC_FOOT, VOLUME),
    "acre_foot": (43560 * _CUBIC_FOOT, VOLUME),
    "cfs": (3600 * _CUBIC_FOOT, FLOW),
    "kg": (1e-3, MASS),
    "t": (1.0, MASS),
    "kt": (1e3, MASS),
    "Mt": (1e6, MASS),
}

# ISO 4217.
CURRENCIES = frozenset(
    """AED AFN ALL AMD ANG AOA ARS AUD AWG AZN BAM BBD BDT BGN BHD BIF BMD BND BOB BOV BRL BSD BTN BWP BYN BZD CAD CDF
    CHE CHF CHW CLF CLP CNY COP COU CRC CUP CVE CZK DJF DKK DOP DZD EGP ERN ETB EUR FJD FKP GBP GEL GHS GIP GMD GNF GTQ
    GYD HKD HNL HTG HUF IDR ILS INR IQD IRR ISK JMD JOD JPY KES KGS KHR KMF KPW KRW KWD KYD KZT LAK LBP LKR LRD LSL LYD
    MAD MDL MGA MKD MMK MNT MOP MRU MUR MVR MWK MXN MXV MYR MZN NAD NGN NIO NOK NPR NZD OMR PAB PEN PGK PHP PKR PLN PYG
    QAR RON RSD RUB RWF SAR SBD SCR SDG SEK SGD SHP SLE SOS SRD SSP STN SVC SYP SZL THB TJS TMT TND TOP TRY TTD TWD TZS
    UAH UGX USD USN UYI UYU UYW UZS VED VES VND VUV WST XAF XCD XCG XDR XOF XPF XTS XXX YER ZAR ZMW ZWG""".split()  # noqa: SIM905
)
MONEY_PREFIXES = {"": 1.0, "k": 1e3, "M": 1e6}
_FUEL_UNITS = ("mbtu", "bbl", "therm")
_TOKEN = re.compile(r"[*/()]|[^*/()]+")
_LONGEST_UNIT = 60

# What each common dimension is called in a message, and a unit to show it in.
_USUAL: dict[Dimension, tuple[str, str]] = {
    NUMBER: ("a plain number", ""),
    POWER: ("a power", "MW"),
    ENERGY: ("an energy", "MWh"),
    TIME: ("a duration", "h"),
    MONTHS: ("a number of calendar months", "months"),
    VOLUME: ("a volume", "hm3"),
    FLOW: ("a flow", "m3/s"),
    LENGTH: ("a length", "m"),
    AREA: ("an area", "km2"),
    LENGTH / TIME: ("a depth over time", "mm/day"),
    MASS: ("a mass", "t"),
    MONEY: ("an amount of money", "money"),
    MONEY / ENERGY: ("a price of energy", "money/MWh"),
    MONEY / VOLUME: ("a price of water", "money/hm3"),
    POWER / FLOW: ("a productivity", "MW/(m3/s)"),
    POWER / TIME: ("a ramp rate", "MW/h"),
}


@dataclass(frozen=True)
class Unit:
    """`size` base units of one dimension."""

    size: float
    dimension: Dimension
    currency: str | None = None


@lru_cache(maxsize=4096)
def parse_unit(text: str, *, declared: bool = False) -> Unit:
    """Read `MW/(m3/s)` and the like. In a `declared` unit, as plugins write them, `money` is any currency."""
    if not text:
        return Unit(1.0, NUMBER)
    if len(text) > _LONGEST_UNIT:
        raise _malformed(text[:_LONGEST_UNIT] + "...")
    tokens = _TOKEN.findall(unicodedata.normalize("NFKC", text).replace("·", "*"))[::-1]
    unit = _product(tokens, text, declared)
    if tokens:
        raise _malformed(text)
    return unit


def is_unit(text: str) -> bool:
    try:
        parse_unit(text)
    except ModelError:
        return False
    return True


def dimension_of(unit: str) -> Dimension:
    """Of a declared unit."""
    return parse_unit(unit, declared=True).dimension


def size_of(unit: str) -> float:
    """One of a declared unit, in base units."""
    return parse_unit(unit, declared=True).size


def _product(tokens: list[str], whole: str, declared: bool) -> Unit:
    unit = _factor(tokens, whole, declared)
    while tokens and tokens[-1] in ("*", "/"):
        divide = tokens.pop() == "/"
        other = _factor(tokens, whole, declared)
        unit = Unit(
            unit.size / other.size if divide else unit.size * other.size,
            unit.dimension / other.dimension if divide else unit.dimension * other.dimension,
            one_currency(unit.currency, other.currency),
        )
    return unit


def _factor(tokens: list[str], whole: str, declared: bool) -> Unit:
    if not tokens or tokens[-1] in ("*", "/", ")"):
        raise _malformed(whole)
    word = tokens.pop()
    if word == "(":
        unit = _product(tokens, whole, declared)
        if not tokens or tokens.pop() != ")":
            raise _malformed(whole)
        return unit
    if word in TABLE:
        return Unit(*TABLE[word])
    if word[-3:] in CURRENCIES and word[:-3] in MONEY_PREFIXES:
        return Unit(MONEY_PREFIXES[word[:-3]], MONEY, word[-3:])
    if declared and word == "money":
        return Unit(1.0, MONEY)
    raise _unknown(word, whole)


def _malformed(text: str) -> ModelError:
    return error("unit", f"`{text}` is not a unit", help="put spaces round an operator that is not part of the unit")


def _unknown(word: str, whole: str) -> ModelError:
    known = [*TABLE, *CURRENCIES]
    recased = [name for name in known if name.casefold() == word.casefold()]
    if recased:
        proper = {name.casefold(): name for name in reversed(known)}
        mended = (part if part in known else proper.get(part.casefold(), part) for part in _TOKEN.findall(whole))
        advice = f"capitals matter in units: write `{''.join(mended)}`"
    elif word in ("$", "US$", "R$", "€", "£"):
        advice = "write a currency by its ISO code, such as USD, BRL or EUR"
    elif word.casefold() in _FUEL_UNITS:
        advice = "measure a fuel by its energy, as in `USD/MMBtu` or `USD/GJ`"
    elif "^" in word:
        advice = f"write `{whole.replace('^', '')}`"
    elif word != whole or re.search(r"[+-]", word):
        near = did_you_mean(word, TABLE) or ""
        advice = "a unit runs to the next space: for arithmetic, put spaces round the operator"
        advice += f"; or {near}" if near.startswith("did") else ""
    else:
        advice = did_you_mean(word, [*TABLE, "USD", "EUR"], otherwise="units include") or ""
    return error("unit", f"unknown unit `{word}`" + (f" in `{whole}`" if word != whole else ""), help=advice)


def one_currency(first: str | None, second: str | None) -> str | None:
    if first and second and first != second:
        raise error("currency", f"{first} and {second} are mixed", help="a model has one currency: convert to it")
    return first or second


def usual_unit(dimension: Dimension, currency: str = "money") -> str:
    """A unit in which to show numbers of this dimension."""
    if dimension in _USUAL:
        return _USUAL[dimension][1].replace("money", currency)
    return base_unit(dimension, currency)


def base_unit(dimension: Dimension, currency: str = "money") -> str:
    """The unit of size 1 that has this dimension."""
    areas = (0, -1, 1)[int(3 * dimension.volume) % 3]
    whole = dimension / Dimension(volume=areas * AREA.volume)
    exponents = [*zip(("MW", "h", "hm3", "t", currency, "month"), whole.exponents, strict=True), ("ha", areas)]
    above = "*".join(name for name, exponent in exponents for _ in range(exponent)) or "pu"
    return above + "".join(f"/{name}" for name, exponent in exponents for _ in range(-exponent))


def describe(dimension: Dimension, currency: str = "USD") -> str:
    """`a power (MW)`, for messages."""
    name = _USUAL[dimension][0] if dimension in _USUAL else "a quantity"
    return name if dimension == NUMBER else f"{name} ({usual_unit(dimension, currency)})"
