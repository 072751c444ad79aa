"""Detects a text file's encoding, and converts it to UTF-8."""

import codecs
import re
import warnings
from collections.abc import Callable, Iterator, Sequence, Sized
from typing import IO

Known = Callable[[Sequence[str]], Sized]  # returns the recognised headings among a line's cells
_WESTERN = "cp1252"
_CODE_PAGES = [_WESTERN, "cp949", "cp932", "gb18030", "cp950", "cp1250", "cp1251", "cp1253"]
_CODE_PAGES += ["cp1254", "cp1255", "cp1256", "cp1257", "cp850", "mac_roman"]
_CHUNK = 2**22
# Bytes in a word that are letters in cp1250 (Central European), but £, ³, ¿ and the like in cp1252.
_CENTRAL = re.compile(
    rb"[\xa3\xa5\xaf\xb3\xb9\xbc\xbe][a-z\xe0-\xff]|[a-z]{2}[\xb3\xb9\xbe\xbf\x9f]"
)

# A byte that is invalid in the file's encoding is most likely a Latin-1 letter.
codecs.register_error(
    "acbo-latin-1",
    lambda error: (error.object[error.start : error.end].decode("latin-1"), error.end),  # type: ignore
)


def utf8_chunks(name: str, stream: IO[bytes], match: Known) -> Iterator[bytes]:
    """Yield the text as UTF-8. Of several code pages, the one with most known headings is used."""
    decoder = None
    while chunk := stream.read(_CHUNK):
        if decoder is None and chunk.isascii() and b"\0" not in chunk[:64]:
            yield chunk
            continue
        decoder = decoder or codecs.getincrementaldecoder(_encoding(name, chunk, match))(
            "acbo-latin-1"
        )
        yield decoder.decode(chunk).encode()


def _encoding(name: str, sample: bytes, match: Known) -> str:
    start = sample[:64]
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if start.count(0) > len(start) / 3:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(sample)
    invalid = text.count("\ufffd")
    if not invalid or 4 * invalid < len(text) - len(text.encode("ascii", "ignore")):
        return "utf-8-sig"
    if (page := _code_page(sample, match)) != _WESTERN:
        warnings.warn(
            f"{name} is not UTF-8, and is read as {page}, which is a guess. If names come out "
            "wrong, save it as UTF-8.",
            stacklevel=2,
        )
    return page


def _code_page(sample: bytes, match: Known) -> str:
    from charset_normalizer import from_bytes

    cells = [cell for cell in re.split(rb"[,;\t\r\n]", sample[:500_000]) if not cell.isascii()]
    words = b" ".join(list(dict.fromkeys(cells))[:1000])
    guesses = from_bytes(words, cp_isolation=_CODE_PAGES, preemptive_behaviour=False)
    likely = [guess.encoding for guess in guesses]
    # Isolated non-ASCII bytes are accented Latin letters, too few for the statistical guess above.
    runs = re.findall(rb"[\x80-\xff]+", words)
    if sum(map(len, runs)) < 1.4 * len(runs) and not re.search(rb"[\x81\x8d\x8f\x90\x9d]", words):
        likely.insert(0, "cp1250" if _CENTRAL.search(words) else _WESTERN)
    top = sample[:20_000].splitlines()[:10]

    def known_headings(page: str) -> int:
        lines = (line.decode(page, "replace") for line in top if not line.isascii())
        counts = (
            len(match(re.split("[,;\t|]", line))) + len(re.findall("°[CFcf]|℃", line))
            for line in lines
        )
        return max(counts, default=0)

    return max(dict.fromkeys(likely + _CODE_PAGES), key=known_headings)
