"""The words of tables in English, Spanish and Portuguese, folded to lower case without accents."""

from __future__ import annotations

import re
import unicodedata
from functools import lru_cache

_REMEMBERED = 16_384  # headers: a wide table has them looked at again for each column that is read

_MONTH_NAMES = (
    "january jan enero ene janeiro",
    "february feb febrero fevereiro fev",
    "march mar marzo marco",
    "april apr abril abr",
    "may mayo maio mai",
    "june jun junio junho",
    "july jul julio julho",
    "august aug agosto ago",
    "september sep sept septiembre setiembre setembro set",
    "october oct octubre outubro out",
    "november nov noviembre novembro",
    "december dec diciembre dic dezembro dez",
)
MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}


def _words(*lines: str) -> frozenset[str]:
    return frozenset(" ".join(lines).split())


DATE_FILLERS = _words(
    "de del of st nd rd th o",
    "monday tuesday wednesday thursday friday saturday sunday mon tue wed thu fri sat sun",
    "lunes martes miercoles jueves viernes sabado domingo lun mie jue vie sab dom",
    "segunda terca quarta quinta sexta feira seg ter qua qui sex",
)
TIME_HEADERS = {
    "time": _words(
        "time timestamp datetime date_time date fecha data fecha_hora fechahora fecha_y_hora data_hora datahora",
        "data_e_hora tiempo tempo instante din_instante",
    ),
    "year": _words("year yr ano anio anno"),
    "month": _words("month mes"),
    "week": _words("week wk semana"),
    "day": _words("day dia"),
    "hour": _words("hour hr hora horario hour_ending he"),
    "minute": _words("minute minuto"),
}
TIME_WORDS = frozenset().union(*TIME_HEADERS.values())
COUNTER_HEADERS = _words("stage step period index t n etapa estagio paso passo periodo indice") | TIME_WORDS | {""}
SUMMARIES = _words("total totals totales totais sum suma soma mean average media promedio mlt min max minimo maximo")
MISSING = _words("na n/a #n/a #n/d n/d nd s/d nan null none - -- – —") | {""}


def folded(text: str) -> str:
    """Text as names are compared: without case, accents or stray spaces."""
    if not text.isascii():
        letters = unicodedata.normalize("NFKD", text)
        text = "".join(letter for letter in letters if unicodedata.category(letter) not in ("Mn", "Cf"))
    return " ".join(text.casefold().split())


@lru_cache(maxsize=_REMEMBERED)
def loose(name: str) -> str:
    """A column's name as it is looked up: `Wind MW` is `wind_mw`."""
    return folded(name.replace("_", " "))


@lru_cache(maxsize=_REMEMBERED)
def keyword(header: str) -> str:
    """A header without its punctuation or a closing remark in brackets: `Fecha/Hora (local)` is `fecha_hora`."""
    return "_".join(re.findall(r"\w+", re.split(r"[(\[]", folded(header))[0]))


def quoted(text: str) -> str:
    return f"`{text if len(text) <= 40 else text[:37] + '...'}`"


def first_few(items: list[str], total: int) -> str:
    return ", ".join(items) + (f" and {total - len(items):,} more" if total > len(items) else "")
