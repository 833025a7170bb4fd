"""What the headers and titles of tables mean, in the languages that they are published in."""

import re
import unicodedata
from typing import Literal

from mortdb.readers.core.ages import age_group
from mortdb.readers.core.columns import plain, words
from mortdb.readers.core.grids import says, sex_in
from mortdb.readers.core.values import SEXES
from mortdb.readers.tables.blocks import Ages, Kind

Measure = Kind | Literal["other"]
KEYS = {
    "table": words("table table_name"),
    "sex": words("sex sexe gender geschlecht sesso sexo geslacht"),
    "cohort": words(
        """cohort generation birth_year year_of_birth annee_de_naissance cohorte geburtsjahr
        jahrgang geburtsjahrgang generazione anno_di_nascita generacion geboortejaar"""
    ),
    "year": words("year annee calendar_year time_period periodo perioden jahr anno jaar año"),
    "duration": words("duration duree policy_year dauer durata antidurata duracion duur"),
    "measure": words(
        "indic_de indicator indicateur measure funciones funzioni_biometriche indicatore"
    ),
}
VALUE_HEADERS = words("value obs_value total valeur valor valore wert waarde")
_AGE_WORDS = "age ages alter eta edad edades leeftijd idade anb alb"
_AGE_HEADERS = words(f"{_AGE_WORDS} x age_x issue_age attained_age exact_age age_years")

# The measure named first wins, and "other" wins a tie: a probability of survival is not q.
_MEASURES: dict[Measure, str] = {
    "other": r"\b[edpmt]\W?[xy]\b|\ba\W?x\b|esperan[cz]|expectanc|expectation|speranza|erwartung"
    r"|verwachting|person.years|durchleb|vissuti|estacionaria|probsurv|overlevingskans"
    r"|central (death |mortality )?rate|force of mortality"
    r"|uberlebenswahr|surviv\w* prob|probab\w*( \w+){1,2} (surviv|survie|sopravv|superviv)",
    "qx": r"\bq\b|(\b|(?<=\d))q\W?x|\bq\W?[yu](?![a-z])|quotient|qmort|probabili[td]|probdeath"
    r"|sterbewahr|sterftekans|riesgo de muerte",
    "lx": r"\b[ls]\W?x|\bl\W?y\b|surviv|uberlebende|sopravviventi|supervivientes|levenden"
    r"|number (of lives|left alive)",
    "improvement": r"improvement|amelioration|projection scale|\btrend|\b(aa|bb|g2)[xy]?\b"
    r"|verbesserung|miglioramento|mejora|verbetering",
}
_TOTAL = re.compile(r"\b(total|ensemble|both)\b", re.IGNORECASE)
_BOTH_SEXES = words(
    """total totale totaal ensemble both both_sexes persons personen insgesamt zusammen
    ambos_sexos beide_geschlechter"""
)
_SEX_WORDS = {word for known in SEXES.values() for word in known if not word.isdigit()}
_SYMBOL = re.compile(r"\b(q|l|AA|BB|G2)(\W?)([xyu])(?![a-z])", re.IGNORECASE)
_DURATION = re.compile(r"(?:(?:dur[a-z]*|dauer|(?:policy )?year|select)\.? ?)?(\d\d?)(?:[.,]0+)?")
_SELECT_SYMBOL = re.compile(r"q ?\(?\[x(?: ?- ?\d+)?\](?: ?\+ ?(\d\d?))?\)?")
_ULTIMATE = re.compile(r"ult.*|(?:dur[a-z]* ?)?\d\d? ?\+|q ?\(?x ?\+ ?\d\d?\)?")


def _simple(text: str) -> str:
    """In lower case and without accents, but still in words."""
    letters = unicodedata.normalize("NFKD", text.replace("_", " ").casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def is_age_header(text: str) -> bool:
    return plain(text) in _AGE_HEADERS


def mentions_age(text: str) -> bool:
    """As 'Vollendetes Alter' does, and 'Survivors at age x' does not."""
    if age_group(text):
        return False
    found = set(re.findall("[a-z]+", _simple(text))) & set(_AGE_WORDS.split())
    return (bool(found) or says(text, "^[a-z]*(alter|leeftijd)$")) and not measure_in(text)


def ages_in(text: str) -> Ages | None:
    """What a select table's header says that its ages are."""
    if says(text, "attained|atteint|erreicht|raggiunt|alcanzad|bereikt") or "[x-" in text:
        return "attained"
    if says(text, "issue|entry|atselection|entree|souscription|eintritt|ingresso|entrada|aanvang"):
        return "issue"
    return "issue" if re.search(r"\[x\] ?\+|^\[x\]", text) else None


def key_in(header: str) -> str | None:
    """The role of a column that says what each row is. A name may end with its edition."""
    if duration_in(header) is not None:
        return None
    name = plain(header).rstrip("0123456789")
    return next((role for role, spellings in KEYS.items() if name in spellings), None)


def measure_in(*texts: str) -> Measure | None:
    """What the first telling text names first."""
    for text in map(_simple, texts):
        starts = {
            measure: match.start()
            for measure, pattern in _MEASURES.items()
            if (match := re.search(pattern, text))
        }
        if starts:
            return min(starts, key=starts.__getitem__)
    return None


def measure_of(labels: tuple[str, ...]) -> Measure | None:
    """Of a column, whose lowest header counts most."""
    if labels and not measure_in(labels[-1]) and re.search(r"\b[edpmat]\W?x", _simple(labels[-1])):
        return "other"  # Such as ex2020 or Exposure.
    return measure_in(*reversed(labels))


def per_in(text: str) -> float | None:
    """The number of lives that rates are given for."""
    if match := re.search(r"(?:pour|per|por|pro|je)(10{2,6})|^(10{2,6})q", plain(text)):
        return float(match[1] or match[2])
    if "‰" in text or says(text, "(pour|per|pro)mille|pormil|perthousand"):
        return 1000.0
    return 100.0 if re.search(r"(\(|\b[ie]n )%", text) else None


def duration_in(label: str) -> int | None:
    text = _simple(label)
    match = _DURATION.fullmatch(text) or _SELECT_SYMBOL.fullmatch(text)
    return int(match[1] or 0) if match else None


def is_ultimate(label: str) -> bool:
    return bool(_ULTIMATE.fullmatch(_simple(label)))


def sex_named(*texts: str) -> str | None:
    """The sex that the first telling text names. A blend of the sexes is U."""
    for text in texts:
        simple = _simple(text)
        shares = [
            word for word in re.findall(r"\b[1-9]\d? ?% ?([a-z]+)", simple) if word in _SEX_WORDS
        ]
        if says(text, "(gender|sex)blend") or len(shares) > 1 or (shares and "blend" in simple):
            return "U"
        if shares:
            return None  # "80% male" is a blend, or else a multiple of the men's table.
        # Neither "U.S.", m(x) nor the "Total" of "Total males" is a sex.
        if sex := sex_in(re.sub(r"\bU\.[A-Z]\b|\bm\W?x\b", " ", without_total(text))):
            return sex
        if plain(text) in _BOTH_SEXES or (_TOTAL.search(simple) and not _sexes_in(text)):
            return "U"
    return None


def without_total(text: str) -> str:
    return _TOTAL.sub(" ", text.replace("_", " "))


def _sexes_in(text: str) -> set[str]:
    found = set(re.findall("[a-z]{2,}", _simple(text)))
    return {sex for sex in "FM" if found & SEXES[sex]}


def is_both_sexes(text: str) -> bool:
    """Of a cell or a header that says nothing else, as 'Totale' or 'Mannen en vrouwen'."""
    return plain(text) in _BOTH_SEXES or (len(_sexes_in(text)) == 2 and len(text.split()) <= 4)


def age_letter(label: str) -> str | None:
    """Actuaries may write a man's age as x, a woman's as y, and a unisex one as u."""
    return match[3].lower() if (match := _SYMBOL.search(label.replace("_", " "))) else None


def with_letter_x(label: str) -> str:
    return re.sub(r"^([qQlL]\W?)[yu](?![a-z])", r"\1x", label)


def without_sex(text: str) -> list[str]:
    """Its words, apart from those for a sex, as 'Males' or the 'TF' of 'TF 00-02'."""
    return [
        word
        for word in re.findall(r"[^\s,;:_–]+", text)
        if plain(word) and plain(word) not in _SEX_WORDS | {"tf", "th"}
    ]
