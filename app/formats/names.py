"""Names as people type them, and the usual names of columns."""

import re
import unicodedata
from collections.abc import Iterable

from app.domain.errors import quoted

# Text as it stands in the file, or a number that a workbook or JSON has already parsed.
Cell = str | float

_BETWEEN_DIGITS = re.compile(r"(?<=\d)[\W_]+(?=\d)")
_UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "ø": "o", "ł": "l", "œ": "oe"})
_MOST_LISTED = 12


def text_of(cell: Cell) -> str:
    if isinstance(cell, str):
        return cell.strip()
    return str(int(cell)) if cell.is_integer() else repr(cell)


def words_of(text: str) -> list[str]:
    """In lower case and without accents."""
    plain = unicodedata.normalize("NFKD", text.casefold())
    # Only Latin accents go: in Japanese, such a mark makes another syllable.
    plain = unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", plain))
    return re.findall(r"[^\W_]+", plain)


def folded(text: str) -> str:
    """Without case, accents, spaces and punctuation. 1-11 and 11-1 stay apart."""
    return ".".join("".join(words_of(part)) for part in _BETWEEN_DIGITS.split(text)) or text


def spellings_of(name: str) -> set[str]:
    """Folded, and again with umlauts written out."""
    return {folded(name), folded(unicodedata.normalize("NFC", name.lower()).translate(_UMLAUTS))}


def slug(text: str) -> str:
    """A stream's key, made from a heading."""
    return "_".join(words_of(text.replace("%", " pct ")))[:100] or "value"


def listed(names: Iterable[str], most: int = _MOST_LISTED) -> str:
    shown = [quoted(name) for name in names]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most:,} more" if shown[most:] else "")


def _names(text: str) -> tuple[str, ...]:
    return tuple(text.split())


# All are folded. Where a file has several of one kind, the earlier name is the better.
OWN_COLUMNS = _names("date region stream value")
WEEK_NAMES = _names(
    "week yearweek isoyearweek isoweek mmwrweek epiweek weeknumber weekno weeknum wk kw "
    "kalenderwoche meldewoche woche semaine semana settimana vecka uge uke viikko"
)
DATE_NAMES = _names(
    "date weekend weekending weekendingdate weekenddate weekended targetenddate enddate day "
    "datum fecha data jour dato visitdate eventdate weekstart weekstarting weekstartdate "
    "weekbeginning weekcommencing weekof startdate reportdate timevalue period time"
)
YEAR_NAMES = _names(
    "year isoyear mmwryear epiyear yr jahr meldejahr annee an ano anio anno jaar ar season saison"
)
MONTH_NAMES = _names("month monat mois mes mese maand")
DAY_NAMES = _names("day tag jour dia giorno dag")
REGION_NAMES = _names(
    "region regionkey regioncode regionid regionname fips countyfips location geovalue geography "
    "jurisdiction area areacode areaname borough county district municipality city town state "
    "province canton kanton bundesland landkreis departement regione provincia ort gebiet "
    "geo place site facility hospital locationname country countryname"
)
STREAM_NAMES = _names(
    "stream signal indicator metric measure variable series syndrome pathogen disease virus "
    "erkrankung"
)
VALUE_NAMES = _names("value observation numerator metricvalue wert valeur valor valore")
COUNT_NAMES = _names(
    "count counts cases visits n number admissions deaths rate incidence percent ili tests "
    "positive anzahl falle faelle cas casos casi"
)
POPULATION_NAMES = _names("population pop einwohner poblacion popolazione")
NEVER_VALUES = _names("id uid code zip zipcode index row lat latitude lon long lng longitude age")
TOTAL_NAMES = _names("total totals grandtotal sum summe gesamt totale totaal")
