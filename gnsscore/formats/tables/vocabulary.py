"""The words of headings, in English, Russian and a little German. Each is a pattern for whole words."""
# ruff: noqa: RUF001

import re
import unicodedata

UNITS = {
    "s": "s secs? seconds? с сек секунд[аы]?х?",
    "ms": "ms msecs? millis? millisec(ond)?s? мс мсек миллисекунд[аы]?х?",
    "us": "[uμ]s mks [uμ]secs? micros microsec(ond)?s? мкс мксек микросекунд[аы]?х?",
    "ns": "ns nsecs? nanos nanosec(ond)?s? нс нсек наносекунд[аы]?х? нc",
    "ps": "ps psecs? picosec(ond)?s? пс псек пикосекунд[аы]?х?",
    "fs": "fs femtosec(ond)?s? фс",
    "km": "km км",
    "m": "m meters? metres? м метр(ы|ов|ах)?",
    "cm": "cm см",
    "mm": "mm мм",
}
TIME_SCALES = {
    "GPS": "gps gpst gpstime",
    "UTC": "utc gmt zulu гринвич[уа]?",
    "TAI": "tai",
    "BDT": "bdt bds bdst beidou бэйдоу",
    "GAL": "gal gst galt galileo",
    "QZS": "qzs qzss qzst qzsst",
    "IRN": "irn irnss irnwt navic",
    "MSK": "[mм][sсc][kк] (europe/)?moscow moskva moskau москв[аеы] моск московск[а-я]+",
    "UTC+03:00": "мдв дмв mdv",  # Moscow's decree time, which GLONASS keeps
    "UTC+04:00": "msd",
}
# A heading has the first role of which it holds a word.
ROLES = {
    "other": "ignore drift rate correction count index дрейф",
    "frequency": "frequency freq частот[аы]",
    "factor": "factor mult multiplier coeff? exp exponent sign"
    " множитель масштаб коэфф?(ициент)? порядок знак",
    "validity": "valid validity invalid predicted prediction годность прогноз",
    "sigma": "sigma std stdev stddev sd uncertainty rms error err ско погрешность",
    "flags": "flags",
    "zone": "zone timezone tz пояс",
    "scale": "scale timescale шкала",
    "unit": "units? единиц[аы] ед",
    "bias": "bias offset phase refsv taun поправка смещение уход чвп фаза расхождение",
    "second_of_week": "sow tow",
    "second_of_day": "sod",
    "day_of_year": "doy",
    "day_of_week": "dow weekday",
    "fraction": "frac fraction fractional subseconds? дол[яи]",
    "week": "week wn wk неделя недели woche",
    "hhmmss": "hhmmss hhmm sttime ччммсс ччмм",
    "time": "time epoch timestamp datetime date mjd jd unix posix t время эпоха дата zeit uhrzeit datum",
    "system": "system constellation gnss система",
    "satellite": "satellite sat sv svid prn slot satellit спутник нка ка",
    "name": "station site receiver name marker станция пункт имя",
    "value": "clock clk value dt dts tau x af0 часы значение wert",
    "year": "year yyyy yy yr год гггг гг jahr",
    "month": "month mon mo месяц мес monat",
    "day": "days? dd день дд число сутки сут tag",
    "hour": "hours? hh hrs? час часов чч stunden?",
    "minute": "minutes? mins? mi mn минут[аы]? мин minuten",
}
# These have a role only where they stand alone.
LETTERS = {"year": "y г", "day": "d д", "hour": "h ч", "second": f"{UNITS['s']} ss сс sekunden? sek"}
PHRASES = {
    r"sec(ond)?s? (of|in) (the )?week|time of week|week sec(ond)?s?|секунд[аы]? недели": "sow",
    r"sec(ond)?s? (of|in) (the )?day|секунд[аы]? (от начала )?(суток|дня)": "sod",
    r"day of (the )?year|день года": "doy",
    r"day of (the )?week|день недели": "dow",
    r"time of day": "time",
    r"time system": "scale",
    r"(clock|time) (correction|error|diff\w*)|sat\w* clo?c?k|отклонение шкалы": "bias",
    r"tau n": "taun",
}
# Other quantities, unless they come with a unit of time.
UNRELATED = (
    r"n\d* no nr num number id row unnamed points samples tracks temp temperature pressure humidity elev"
    " elevation elv el azimuth az snr cn0 channel max quality status flag comments? notes? iode?"
    " температура давление влажность угол азимут примечание комментарий"
)
# Words that change neither a time nor a value.
NEUTRAL = (
    r"the of in and all are is at for values? times dates data measured measurements? meas observed"
    r" observations? obs readings? estimated? est raw mean final rapid precise broadcast smoothed total"
    r" record sample start begin stamp tag timetag iso 8601 format calendar modified julian number"
    r" given delta δt? difference diff deviation onboard board [lpe]\d[a-z]{0,2} c\d[a-z]? b\d[a-z]"
    r" вр указан[оы]"
    r" в по на и все от измерени[яйе] измеренн[а-я]+ наблюдени[яй] времени шкал[еы] часов значения оценка"
    r" бортов[а-я]+ бшв номер начала отсч[её]та спутника разность декретн[а-я]+ отклонение"
)
SYSTEMS = "gps glonass glo gal galileo bds beidou qzss глонасс"
PREDICTED = "pred predicted prediction forecast прогноз"
CLOCK_ITSELF = "sat satellite sv tsv tsat onboard clock clk dut бшв нка ка спутник"
REFERENCE = (
    "ref reference tref sys system tsys lab station receiver rx glonass glo glonasst"
    " глонасс швс сшв шв эталон опорн[а-я]+"
)
NEGATED = "refsv taun negated negative neg inverted reversed инверт[а-я]*"
SCALING = r"(hundred|thousand|ten)(th)?s millions? scaled cycles? тыс сот(ни|ен|ые|ых) десят(ки|ков|ые|ых)"

_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")


def any_of(words: str) -> str:
    """A pattern for one of the words, with no letter before or after it."""
    return rf"(?<![^\W\d_])(?:{'|'.join(words.split())})(?![^\W\d_])"


def meaning(word: str, meanings: dict[str, str]) -> str | None:
    """The first key among whose words this one is."""
    return next((key for key, words in meanings.items() if is_among(word, words)), None)


def is_among(word: str, words: str) -> bool:
    return bool(re.fullmatch(words.replace(" ", "|"), word, re.IGNORECASE))


def composed(text: str) -> str:
    """Text in its plain Unicode form, in which 10⁻⁹ becomes 10^-9."""
    text = re.sub("[⁰¹²³⁴-⁹⁻⁺]+", lambda raised: f"^{raised[0].translate(_RAISED)}", text)
    return unicodedata.normalize("NFKC", text)


def plain(text: str) -> str:
    """As `composed`, and with a hyphen for any dash."""
    return re.sub("[\u2010-\u2015\u2212]", "-", composed(text))
