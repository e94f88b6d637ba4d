"""Reading a text by regular expressions, with errors that name the line."""

import re

from bnb.errors import InputError
from bnb.formats.text import Source, quoted

NEXT = re.compile(r"\s*+(.{0,60})")


class Cursor:
    """A position in the source's text, from which comments are gone but no line end."""

    def __init__(self, source: Source, text: str) -> None:
        self.source, self.text = source, text
        self.position, self.end = 0, len(text)

    def take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        match = pattern.match(self.text, self.position, self.end)
        if match:
            self.position = match.end()
        return match

    def upcoming(self) -> str:
        """The start of what is left before `end`."""
        match = NEXT.match(self.text, self.position, self.end)
        return match[1].strip() if match else ""

    def error(self, cause: str, position: int | None = None) -> InputError:
        """An error at the next word, or at the last one if no more is left."""
        position = self.position if position is None else position
        match = NEXT.match(self.text, position, self.end)
        place = match.start(1) if match and match[1] else len(self.text[:position].rstrip())
        return self.source.error(cause, self.text.count("\n", 0, place) + 1)

    def expected(self, what: str) -> InputError:
        found = self.upcoming()
        return self.error(f"expected {what}, but found {quoted(found) if found else 'nothing'}")
