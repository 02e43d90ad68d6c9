"""What the heading of a column says. What is not understood is kept, so that the user can be asked."""

import re
from dataclasses import dataclass, replace

from gnsscore.formats.tables import vocabulary
from gnsscore.formats.tables.scales import take_scale, without_laboratory
from gnsscore.formats.tables.units import Unit, take_unit, unit_in
from gnsscore.formats.tables.vocabulary import ROLES, any_of, is_among, meaning, plain

TIME_OF_DAY = (
    "hhmmss",
    "hour",
    "minute",
    "second_of_week",
    "second_of_day",
    "second",
    "subsecond",
    "fraction",
)
OF_TIME = ("time", "year", "month", "day", "day_of_year", "week", "day_of_week", *TIME_OF_DAY)
OF_VALUE = ("bias", "value", "sigma", "frequency", None)

_CAMEL_HUMP = r"(?<!Bei)(?<!Nav)((?<=[a-z]{2})(?=[A-Z])|(?<=[a-z])(?=[A-Z][a-z]))"
_PART = r"(yy(?:yy)?|mm|dd)"
_DATE_PATTERN = re.compile(rf"\b{_PART}[-./]?{_PART}[-./]?{_PART}(?:[t ]?hhmm(?:ss)?)?(?![a-su-z])t?")
_CLOCK_PATTERN = re.compile(r"\bhh?:mm?(:ss?([.,][sf]+)?)?\b")
_LATIN_PATTERN = {"гг": "yy", "мм": "mm", "дд": "dd", "чч": "hh", "сс": "ss"}  # noqa: RUF001
SATELLITE = re.compile(r"(?<![^\W_])([rgecjis\u0441\u0435]) ?(0[1-9]|[1-9]\d?)(?![^\W_]|[.,]\d)")
_LATIN_LETTER = {"\u0441": "c", "\u0435": "e"}
_ALSO_SIGNALS = "cis"  # C1 is a code, or the BIPM's GLONASS time, more often than BeiDou's first satellite
_LESS = re.compile(rf"-|{any_of('minus less vs wrt against relative минус относительно отн')}")
_GARBLED = r"[?\ufffd\u2500-\u25ff]"  # what a wrong code page makes of a letter, as of the mu in microseconds
_SCALING = re.compile(
    rf"(?<![^\W\d_])[x\u0445] ?\d+|[\u00d7*\u00b7/] ?\d+|\de[-+]?\d|\d[.,]\d|[\^%\u2030\u00d7]"
    rf"|{_GARBLED}|{any_of(vocabulary.SCALING)}"
)
_NEGATIVE_UNIT = re.compile(r"[(\[] ?- ?[^\W\d_]{1,4}[)\]]")
_SIGN_IN_DOUBT = "may be the clock, or a reference less the clock"
_SCALE_WORDS = " ".join(vocabulary.TIME_SCALES.values())
_SPANS = ("year", "month", "week", "day", "hour", "minute")  # beside a value, they would be its unit
_KNOWN = " ".join([*(words for role, words in ROLES.items() if role not in _SPANS), vocabulary.NEUTRAL])
_KNOWN_OF_TIME = " ".join(
    [
        *(ROLES[role] for role in (*OF_TIME, "scale", "zone") if role in ROLES),
        vocabulary.NEUTRAL,
        r"(19|20)\d\d 0h",
        *vocabulary.LETTERS.values(),
    ]
)


@dataclass(frozen=True)
class Heading:
    """`unread` are the words that were not understood, and `doubt` is a question for the user.

    `sign` is -1 where the column is the reference less the clock. It `states_sign` if it names both.
    """

    position: int
    text: str
    role: str | None
    unit: Unit | None = None
    words: tuple[str, ...] = ()
    unread: tuple[str, ...] = ()
    time_scale: str | None = None
    date_order: str | None = None
    satellite: str | None = None
    sign: int = 1
    states_sign: bool = False
    doubt: str = ""

    @property
    def name(self) -> str:
        """The heading without its unit, as the name of a ground clock."""
        rest = take_unit(plain(self.text))[1] if self.unit else plain(self.text)
        rest = re.sub(r"[(\[]\s*[)\]]|(?<=\s)[)\]]|\s(in|\u0432)\s*$", " ", rest)
        return " ".join(rest.split()).strip(" _,/([")

    @property
    def is_scaled(self) -> bool:
        """Whether it holds a factor that is not part of its unit."""
        return bool(_SCALING.search(self.name.lower()) or _NEGATIVE_UNIT.search(plain(self.text)))

    def says(self, words: str) -> bool:
        return any(is_among(word, words) for word in self.words)


def read_heading(position: int, text: str) -> Heading:
    """The meaning of headings like "clock_bias_ns", "Epoch (UTC+3)" or "UTC(SU)-R01 [0.1 ns]"."""
    typed = re.sub(_CAMEL_HUMP, " ", plain(text)).lower()
    typed, date_order = _without_patterns(typed)
    unit, rest = take_unit(typed)
    words = _words(typed)
    if role := len(words) == 1 and meaning(words[0], vocabulary.LETTERS):
        return Heading(position, text, role, words=words)
    role = next((role for role, known in ROLES.items() if any(is_among(word, known) for word in words)), None)
    heading = Heading(position, text, role, unit, _words(rest), date_order=date_order)
    timed = unit is not None and (unit.per_s != 1 or unit.rate)
    if unit and unit.rate and role != "other":
        heading = replace(heading, role="frequency")
    elif not timed and role in (None, "satellite") and heading.says(vocabulary.UNRELATED):
        if role is None:
            return replace(heading, role="other")
    elif not unit and re.fullmatch(r"(utc|gmt) offset( h(ours)?)?", " ".join(words)):
        return replace(heading, role="zone")
    if role in ("other", "factor", "validity", "flags", "unit"):
        return heading
    if SATELLITE.search(rest) or _is_difference(rest):
        return _of_value(heading if heading.role in OF_VALUE else replace(heading, role=None), rest)
    if timed and role in ("system", "satellite", "name", "scale", "zone"):
        heading = replace(heading, role=None)
    if heading.role is None and not timed and _names_only_a_scale(rest):
        heading = replace(heading, role="time")
    if heading.role in OF_TIME:
        scale, rest = take_scale(typed)
        unread = tuple(
            word for word in _words(rest) if not is_among(word, _KNOWN_OF_TIME) and not unit_in(word)
        )
        return replace(heading, time_scale=scale, unread=unread, words=words)
    return _of_value(heading, rest) if heading.role in OF_VALUE else heading


def _without_patterns(text: str) -> tuple[str, str | None]:
    """Patterns like dd/mm/yy and hh:mm:ss as words, and the order of the date's."""
    latin = re.sub("|".join(_LATIN_PATTERN), lambda found: _LATIN_PATTERN[found[0]], text)
    if not (date := _DATE_PATTERN.search(latin)) and not _CLOCK_PATTERN.search(latin):
        return text, None
    for pattern, word in ((_DATE_PATTERN, "date"), (_CLOCK_PATTERN, "time")):
        for found in reversed([*pattern.finditer(latin)]):
            text, latin = (f"{one[: found.start()]} {word} {one[found.end() :]}" for one in (text, latin))
    order = "".join(part[0] for part in date.groups()) if date else None
    return text, order if order in ("dmy", "mdy", "ymd") else None


def _words(text: str) -> tuple[str, ...]:
    spaced = " ".join(re.findall(rf"[^\W_]+|{_GARBLED}+", text))
    for phrase, word in vocabulary.PHRASES.items():
        spaced = re.sub(rf"\b(?:{phrase})\b", word, spaced)
    return tuple(spaced.split())


def _names_only_a_scale(text: str) -> bool:
    scale, rest = take_scale(text)
    return bool(scale) and all(is_among(word, _KNOWN_OF_TIME) for word in _words(rest))


def _holds(text: str, words: str) -> bool:
    return bool(re.search(any_of(words), text))


def _is_reference(text: str) -> bool:
    return _holds(text, f"{vocabulary.REFERENCE} {_SCALE_WORDS}")


def _is_clock(text: str) -> bool:
    return bool(SATELLITE.search(text)) or _holds(text, vocabulary.CLOCK_ITSELF)


def _sides(text: str) -> list[tuple[str, str]]:
    """What stands before and after each minus."""
    return [(text[: found.start()], text[found.end() :]) for found in _LESS.finditer(text)]


def _is_difference(text: str) -> bool:
    return any(
        (_is_reference(left) and (_is_clock(right) or _is_reference(right)))
        or (_is_clock(left) and _is_reference(right))
        for left, right in _sides(text)
    )


def _of_value(heading: Heading, text: str) -> Heading:
    """`text` is the heading in small letters, without its unit."""
    named = sorted(SATELLITE.finditer(text), key=lambda found: _may_be_a_signal(found))
    if len(named) > 1 and not _may_be_a_signal(named[1]) and not re.fullmatch(r"e\d", named[1][0]):
        return replace(heading, unread=heading.words)  # one satellite less another is neither's clock
    sign, doubt, own = _read_difference(text)
    if heading.says(vocabulary.NEGATED):
        sign = 1 if text.lstrip().startswith("-") else -1
    known = " ".join([_KNOWN, vocabulary.CLOCK_ITSELF, vocabulary.NEGATED, vocabulary.SYSTEMS, _SCALE_WORDS])
    unread = tuple(
        word
        for word in _words(SATELLITE.sub(" ", without_laboratory(own)))
        if not is_among(word, known) and not (heading.unit and take_unit(word)[0] == heading.unit)
    )
    if heading.is_scaled and not unread:
        unread = (heading.name,)
    satellite = None
    if named and not (_may_be_a_signal(named[0]) and unread):
        letter, slot = named[0].groups()
        satellite = f"{_LATIN_LETTER.get(letter, letter).upper()}{int(slot):02}"
        doubt = doubt or (
            f"may or may not be the satellite {satellite}" if _may_be_a_signal(named[0]) else ""
        )
    role = heading.role or ("bias" if _is_difference(text) and _is_clock(text) else None)
    heading = replace(heading, sign=sign, states_sign=own != text or heading.says(vocabulary.NEGATED))
    return replace(heading, role=role, unread=unread, satellite=satellite, doubt=doubt)


def _may_be_a_signal(found: re.Match[str]) -> bool:
    return _LATIN_LETTER.get(found[1], found[1]) in _ALSO_SIGNALS and len(found[2]) == 1


def _read_difference(text: str) -> tuple[int, str, str]:
    """The sign of a heading like "UTC-R01", any doubt about it, and the text without the reference's name."""
    for left, right in _sides(text):
        lefts = [word for word in _words(left) if not is_among(word, f"{_KNOWN} {vocabulary.NEGATED}")]
        if not _words(left) or (re.search(r"[(\[] ?$", left) and _is_clock(right)):
            return -1, "", f"{left} {right}"
        if not SATELLITE.search(left) and _is_clock(right) and (lefts or _is_reference(left)):
            is_label = SATELLITE.search(right) and all(
                is_among(word, vocabulary.SYSTEMS) for word in _words(left)
            )
            if is_label or not _is_reference(left):
                return 1, _SIGN_IN_DOUBT, text
            return -1, "", right
        if re.search(r"[^\W\d_]", right) and not SATELLITE.search(right) and _is_clock(left):
            if _is_reference(right) or SATELLITE.search(left):
                return 1, "", left
        elif _is_reference(right) and not _is_reference(left):
            return 1, "", left
    reference = re.search(any_of("utc tai gpst ref reference швс"), text)
    if reference and _is_clock(text[reference.end() :]) and not _is_clock(text[: reference.start()]):
        return 1, _SIGN_IN_DOUBT, text
    return 1, "", text
