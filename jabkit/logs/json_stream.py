"""JSON, a value at a time, so that a file need not fit in memory."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

_CHUNK = 2**18
# This near the end of the buffer, "1.5e-3" or "-Infinity" may be only half read.
_MARGIN = 16
# Joining files leaves byte-order marks between their lines.
_NOT_SPACE = re.compile(r"[^ \t\r\n\ufeff]")
_decode = json.JSONDecoder().raw_decode


class JSONStream:
    """A cursor in JSON text. It holds a chunk of the text, or one value if longer."""

    def __init__(self, file: TextIO, max_size: int) -> None:
        self._file, self._max_size = file, max_size
        self._text, self._at, self._lines_dropped = "", 0, 0

    def peek(self) -> str:
        """The next character that is not space, or "" at the end of the file."""
        while not (found := _NOT_SPACE.search(self._text, self._at)):
            self._at = len(self._text)
            if not self._read_more():
                return ""
        self._at = found.start()
        return found.group()

    def value(self) -> Any:
        """Decode the whole of the next value."""
        self.peek()
        while True:
            sure = len(self._text) - _MARGIN
            try:
                value, end = _decode(self._text, self._at)
            except json.JSONDecodeError as error:
                # An open string is reported where it starts, however far it runs.
                unfinished = error.pos > sure or error.msg.startswith("Unterminated")
                self._check_size(len(self._text) if unfinished else error.pos)
                if not (unfinished and self._read_more()):
                    raise self._damaged() from error
            else:
                self._check_size(end)
                if end <= sure or not self._read_more():
                    self._at = end
                    return value

    def records(self) -> Iterator[Any]:
        """Yield each line of JSON Lines, or each element of an array."""
        while first := self.peek():
            yield from self.elements() if first == "[" else [self.value()]

    def elements(self) -> Iterator[Any]:
        """Yield each element of the array that comes next."""
        for _ in self._entries("[", "]"):
            yield self.value()

    def fields(self) -> Iterator[tuple[str, Any]]:
        """Yield each key of the next object, and its value. An array is an iterator."""
        for _ in self._entries("{", "}"):
            key = self.value()
            self._take(":")
            if self.peek() == "[":
                elements = self.elements()
                yield key, elements
                for _ in elements:  # those that the caller had no use for
                    pass
            else:
                yield key, self.value()

    def _entries(self, opening: str, closing: str) -> Iterator[None]:
        self._take(opening)
        while self.peek() != closing:
            yield
            if self.peek() != closing:
                self._take(",")
        self._take(closing)

    def _take(self, character: str) -> None:
        if self.peek() != character:
            raise self._damaged()
        self._at += 1

    def _read_more(self) -> bool:
        # Doubling keeps the time linear, though a long value is decoded afresh.
        more = self._file.read(max(_CHUNK, len(self._text) - self._at))
        if more:
            self._lines_dropped = self._line() - 1
            self._text, self._at = self._text[self._at :] + more, 0
        return bool(more)

    def _line(self) -> int:
        return self._lines_dropped + self._text.count("\n", 0, self._at) + 1

    def _check_size(self, end: int) -> None:
        if end - self._at > self._max_size:
            raise ValueError(
                f"The value on line {self._line()} is longer than the limit of "
                f"{self._max_size:,} characters. If you trust the file, raise "
                "max_size."
            )

    def _damaged(self) -> ValueError:
        start = self._text[self._at : self._at + 40]
        return ValueError(
            f"The JSON that starts on line {self._line()} ({start!r}) is cut off or "
            "damaged. Copy the file again, or wait for its run to end."
        )


@contextmanager
def open_json(path: Path, max_size: int) -> Iterator[JSONStream]:
    """Open a file of JSON in UTF-8, or in the UTF-16 that PowerShell writes."""
    with path.open("rb") as raw:
        encoding = json.detect_encoding(raw.read(4))
    with path.open(encoding=encoding) as file:
        try:
            yield JSONStream(file, max_size)
        except UnicodeDecodeError as error:
            raise ValueError(
                "The file is cut off, or is not UTF-8 text (byte "
                f"{error.object[error.start]:#x}). Pass the file as the tool wrote it."
            ) from error
