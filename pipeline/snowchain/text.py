"""Text as people save and type it: encodings, Persian digits, near-miss spellings."""

import codecs
import difflib
import re
import unicodedata
from collections.abc import Iterable

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PLAIN = str.maketrans(
    "۰۱۲۳۴۵۶۷۸۹٠١٢٣٤٥٦٧٨٩٫−–‐‑\u00a0\u202fيك",
    "01234567890123456789.----  یک",
    "\u200b\u200e\u200f\u202a\u202b\u202c\u202d\u202e\u2060\u2066\u2067\u2068\u2069\u061c\ufeff",
)
_ONE_LETTER = str.maketrans("آأإىئةۀ", "اااییهه")
# Joiners, the soft hyphen, the stroke that stretches a word, and Arabic vowel signs.
_UNSEEN = re.compile("[\u200c\u200d\u00ad\u0640\u064b-\u065f\u0670]")


def plain(text: str) -> str:
    """ASCII digits, dashes and spaces, Persian for Arabic letter forms, no direction marks."""
    return text if text.isascii() else text.translate(_PLAIN)


def folded(text: str) -> str:
    """Text for comparing: Unicode's NFKC form, without what typists put in or leave out at will.

    >>> folded("Zu\\u0308rich\\u200c") == folded("Zürich")
    True
    """
    if text.isascii():
        return text
    return _UNSEEN.sub("", plain(unicodedata.normalize("NFKC", text))).translate(_ONE_LETTER)


def decode_unicode(raw: bytes) -> str | None:
    """Decode UTF-8, -16 or -32. None means a legacy code page, which the bytes do not name."""
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if raw.startswith(mark)), None)
    if encoding is None:
        head = raw[:400]
        even, odd = head[::2].count(0), head[1::2].count(0)
        is_wide = max(even, odd) > len(head) // 8
        encoding = ("utf-16-be" if even > odd else "utf-16-le") if is_wide else "utf-8"
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError:
        return None


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the closest choice, or lists the choices."""
    by_lower = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(word.lower(), by_lower, n=1)
    if close:
        return f"Did you mean {by_lower[close[0]]!r}?"
    return f"Choose from {name_some(by_lower.values(), most=30)}."


def name_some(names: Iterable[object], most: int = 5) -> str:
    """'a, b, c and 4 more'."""
    listed = [str(name) for name in names]
    rest = len(listed) - most
    return ", ".join(listed[:most]) + (f" and {rest} more" if rest > 0 else "")
