"""The XML in a zipped workbook, as a stream of elements."""

import io
import zipfile
from collections.abc import Collection, Iterator
from xml.parsers import expat

from .._cells import MOST_CELLS
from .draft import PastLimit

_LARGEST_CONTENT, _CHUNK, _DEEPEST = 2**29, 2**20, 100

Element = tuple[str, dict[str, str], str]  # its tag and attributes, without their prefixes; and its text


class Package:
    def __init__(self, raw: bytes) -> None:
        self._archive, self._count = zipfile.ZipFile(io.BytesIO(raw)), 0
        self._parts = {part.filename.casefold(): part for part in self._archive.infolist()}
        if sum(part.file_size for part in self._parts.values()) > _LARGEST_CONTENT:
            raise PastLimit(f"the workbook's content is past the limit of {_LARGEST_CONTENT >> 20} MiB")
        if any(part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for part in self._parts.values()):
            raise ValueError("it has an unusual kind of compression")

    def _chunks(self, name: str) -> Iterator[bytes]:
        with self._archive.open(self._parts[name.casefold()]) as stream:
            yield from iter(lambda: stream.read(_CHUNK), b"")

    def elements(self, name: str, tags: Collection[str]) -> Iterator[Element]:
        """Each as it ends. Counting is far quicker than parsing, so a part that is too large is refused first."""
        for chunk in self._chunks(name):
            self._count += (opened := chunk.count(b"<")) - chunk.count(b"</")
            if self._count > MOST_CELLS or (len(chunk) == _CHUNK and not opened):
                raise PastLimit(f"the workbook is past the limit of {MOST_CELLS:,} XML elements, of up to 1 MiB each")
        parser, ended, text, within = expat.ParserCreate(), list[Element](), list[str](), list[dict[str, str]]()

        def start(tag: str, attributes: dict[str, str]) -> None:
            within.append(attributes)
            if len(within) > _DEEPEST:
                raise ValueError("its XML is nested too deeply")
            if tag.rpartition(":")[2] in tags:
                text.clear()

        def end(tag: str) -> None:
            attributes = within.pop()
            if (tag := tag.rpartition(":")[2]) in tags:
                ended.append((tag, {key.rpartition(":")[2]: value for key, value in attributes.items()}, "".join(text)))
                text.clear()

        def refuse_entities(*_: object) -> None:
            raise ValueError("its XML declares a document type")

        parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = start, end, text.append
        parser.StartDoctypeDeclHandler, parser.buffer_text = refuse_entities, True
        for chunk in self._chunks(name):
            parser.Parse(chunk)
            yield from ended
            ended.clear()
        parser.Parse(b"", True)
        yield from ended
