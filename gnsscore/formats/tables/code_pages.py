"""Which code page a text is in. Only headings depend on it, so the one that makes words of them is right."""

import re

from gnsscore.formats.tables import vocabulary

_WESTERN, _CYRILLIC = "cp1252", ("cp1251", "cp866", "koi8-r")
_SAMPLE_BYTES = 1 << 14
_LISTS = (vocabulary.UNITS, vocabulary.TIME_SCALES, vocabulary.ROLES, vocabulary.LETTERS)
_KNOWN = " ".join([*(words for meanings in _LISTS for words in meanings.values()), vocabulary.NEUTRAL])
_COMMON_LETTERS = "оеаинтсрвл"


def as_utf8(text: bytes) -> bytes:
    if text.isascii():
        return text
    try:
        text.decode()
    except UnicodeDecodeError:
        scores = {page: _russian_score(text[:_SAMPLE_BYTES].decode(page, "replace")) for page in _CYRILLIC}
        best = max(scores, key=scores.__getitem__)
        return text.decode(best if scores[best] else _WESTERN, errors="replace").encode()
    return text


def _russian_score(text: str) -> float:
    """Words that we know count most. For others, such as names, the commonest letters of Russian decide."""
    words = set(re.findall(r"(?<![^\W\d_])[\u0410-\u044f]+(?![^\W\d_])", text))
    known = sum(len(word) - 0.5 for word in words if vocabulary.is_among(word, _KNOWN))
    common = sum(letter in _COMMON_LETTERS for word in words if len(word) > 2 for letter in word[1:])
    return known + common / 10
