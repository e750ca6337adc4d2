"""What a column's header says of it: a part of the time, an end of the row, a zone, a unit, a site."""

from __future__ import annotations

import re
from functools import lru_cache

from hydrodsl.data.words import folded

_TIME_WORDS = {  # in the order in which they decide: `Week ending date` holds dates
    "time": "date datetime timestamp fecha datum settlementdate tradingdate",
    "period": "period periodo periode tp sp interval intervalo quarter_hour",
    "hour": "hour hours hr he hora horas heure heures stunde uhrzeit",
    "minute": "minute minutes minuto",
    "day": "day dy dia doy jour tag",
    "week": "week wk semana semaine woche",
    "month": "month mo mm mes mois monat",
    "year": "year yr yyyy wy ano anio annee jahr",
}
_ENDS = re.compile(r"\b(?:ending|ended|end|fin|fim|hasta|ate|bis|he|termino|settlementdate|to$)\b")
_STARTS = re.compile(r"\b(?:beginning|starting|start|begin|commencing|inicio|desde|von|from)\b")
_SITES = "site station node region zone area subsystem subsistema submercado plant usina estacion estacao nodo barra"
_SCENARIOS = "scenario escenario cenario seq sequence sample simulation realization member cronica serie"
_UTC = re.compile(r"(?<![a-z])(?:utc|gmt)(?![a-z])(?: ?([+\-−]) ?([01]?\d)(?::?([0-5]\d))?)?")
_AMOUNT = re.compile(r"(?<![a-z/])(?<!/ )(?<!per )([kmgt]wh|hm3|mm3|dam3|acre.?f(?:ee|oo)?t)(?![a-z]| ?/| per )")


@lru_cache(maxsize=16_384)
def words_in(header: str) -> tuple[str, ...]:
    """`TradingPeriod` and `trading_period` have the same words."""
    return tuple(re.findall(r"[a-z]+", folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header))))


def hinted_role(header: str) -> str | None:
    """The part of the time that a word of the header names, as in `Hour Number`."""
    words = set(words_in(header))
    return next((role for role, known in _TIME_WORDS.items() if words.intersection(known.split())), None)


def marked_end(header: str) -> str | None:
    """`start` or `end`, if the header says which end of its row a timestamp marks."""
    words = " ".join(words_in(header))
    ends, starts = bool(_ENDS.search(words)), bool(_STARTS.search(words))
    return None if ends == starts else "end" if ends else "start"


def stated_offset(header: str) -> int | None:
    """Seconds ahead of UTC, for `Time (UTC)` or `Hora UTC-3`."""
    text = folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header))
    if "local" in text or not (found := _UTC.search(text)):
        return None
    return (-1 if found[1] in ("-", "−") else 1) * (3600 * int(found[2] or 0) + 60 * int(found[3] or 0))


def stated_amount(header: str) -> str | None:
    """The unit of energy or volume in a header, unless it is part of a price or a rate."""
    found = _AMOUNT.search(folded(header.replace("_", " ")))
    if found is None or re.search(r"usd|eur|brl|gbp|[$€£]|pri[cx]e?|precio|preco|cost", folded(header)):
        return None
    unit = found[1]
    if unit.endswith("wh"):
        return ("k" if unit[0] == "k" else unit[0].upper()) + "Wh"
    return "acre_foot" if unit.startswith("acre") else unit.replace("mm3", "Mm3")


def names_a_site(header: str) -> bool:
    return bool(set(words_in(header)).intersection(_SITES.split()))


def names_a_scenario(header: str) -> bool:
    """Or the code of a site. Unlike `plant`, such a header is not found above values."""
    words = set(words_in(header))
    is_code = names_a_site(header) and words & {"id", "no", "code", "cod", "codigo"}
    return bool(is_code or words.intersection(_SCENARIOS.split()))
