"""The OPB format of the pseudo-Boolean competitions: sums of products of literals, ~x = 1 − x."""

import re
from itertools import combinations

from bnb.errors import InputError
from bnb.formats.cursor import Cursor
from bnb.formats.expressions import NOT_NAMES, RELATION, UNSIGNED, relation_of, value_of
from bnb.formats.limits import MOST_EXPANDED, check_counts
from bnb.formats.model import OBJECTIVE, Model
from bnb.formats.text import Source, quoted
from bnb.problems.base import Problem

NAME = r"[^\W\d][\w\[\](){},.#$@]*+"
COMMENT = re.compile(r"^[^\S\n]*+\*.*", re.MULTILINE)
HEADER = re.compile(r"\s*+\*\s*+#variable=\s*+([0-9]{1,18})\s++#constraint=\s*+([0-9]{1,18})")
SCALING = re.compile(rf"^\*\s*+Obj\. (scale|offset)\s*+:\s*+([+-]?{UNSIGNED})", re.MULTILINE)
SENSE = re.compile(r"\s*+(min|max)\s*+:", re.IGNORECASE)
TERM = re.compile(rf"\s*+([+-]?)\s*+({UNSIGNED})?((?>(?:\s*+\*?\s*+~?{NAME})+))")
LITERAL = re.compile(rf"(~?)({NAME})")
NUMBERED = re.compile(r"(?<![\w.])[xX][0-9]{1,18}(?![\w\[(])")
SIDE = re.compile(rf"\s*+({RELATION})\s*+([+-]?\s*+{UNSIGNED})")
END = re.compile(r"\s*+;")
EXACT = 2**53  # float64 tells apart the integers below this


def parse(source: Source) -> Problem:
    return _Reader(source).problem()


class _Reader(Cursor):
    def __init__(self, source: Source) -> None:
        super().__init__(source, COMMENT.sub("", source.text).rstrip())
        self.model, self.expanded = Model(), 0

    def problem(self) -> Problem:
        model, header = self.model, HEADER.match(self.source.text)
        self._declare(int(header[1]) if header else None)
        if sense := self.take(SENSE):
            model.maximize = sense[1].lower() == "max"
            self._objective()
        else:
            self.source.note("the file has no objective, so any feasible point is optimal")
        while self.position < len(self.text):
            self._constraint()
        count = len(model.row_lower) - 1
        if header and count < int(header[2]):
            raise self.error(f"the file ends after {count} of {header[2]} constraints")
        for index in model.index.values():
            model.make_binary(index)
        return model.problem()

    def _declare(self, count: int | None) -> None:
        """Put x1, x2, ... in the order of their numbers, with those that only the header counts."""
        with self.source.blamed(1):
            check_counts(variables=count or 0)
        names = {match[0] for match in NUMBERED.finditer(self.text)}
        if names and count:
            if len(names) > count:
                cause = f"the header announces {count} variables, but the file has {len(names)}"
                raise self.source.error(cause, 1)
            if all(name == f"x{int(name[1:])}" and 1 <= int(name[1:]) <= count for name in names):
                names = {f"x{k + 1}" for k in range(count)}
        for name in sorted(names, key=lambda name: (int(name[1:]), name)):
            self.model.variable(name)

    def _objective(self) -> None:
        # SCIP makes the objective whole and minimized, and says in comments how to undo that.
        stated = {key: value_of(value) for key, value in SCALING.findall(self.source.text)}
        scale, offset = stated.get("scale", 1), stated.get("offset", 0)
        if (scale, offset) != (1, 0):
            self.source.note(
                "the objective is as written; by the file's comments, the original one is"
                f" {scale:.15g} * (objective {offset:+.15g})"
            )
        self._sum(OBJECTIVE)
        if not self.take(END):
            raise self.expected("a term or ';'")

    def _constraint(self) -> None:
        row = self.model.new_row()
        self._sum(row)
        side = self.take(SIDE)
        if not side:
            raise self.expected("a term, or a relation and a number")
        self.model.limit(row, relation_of(side[1]), self._number(side[2]))
        if not self.take(END):
            raise self.error("expected ';' after the right-hand side", self.position - 1)

    def _sum(self, row: int) -> None:
        while (term := TERM.match(self.text, self.position)) and term[3].strip() != "soft":
            value = self._number(term[1] + (term[2] or "1"))
            plain: set[int] = set()
            negated: set[int] = set()
            for tilde, name in LITERAL.findall(term[3]):
                if name not in self.model.index and name.lower() in NOT_NAMES:
                    raise self.error(f"{quoted(name)} is not a finite number")
                (negated if tilde else plain).add(self.model.variable(name))
            if not negated:
                self.model.add_product(row, value, sorted(plain))
            elif plain.isdisjoint(negated):
                self._multiply_out(row, value, plain, negated)
            self.position = term.end()

    def _multiply_out(self, row: int, value: float, plain: set[int], negated: set[int]) -> None:
        if len(negated) > 2:
            self.expanded += 1 << len(negated)
            if self.expanded > MOST_EXPANDED:
                cause = f"products of negated literals make more than {MOST_EXPANDED:,} terms"
                raise self.error(f"too large: {cause}")
        for count in range(len(negated) + 1):
            signed = -value if count % 2 else value
            for chosen in combinations(negated, count):
                self.model.add_product(row, signed, sorted((*plain, *chosen)))

    def _number(self, text: str) -> float:
        value = value_of(text)
        if abs(value) >= EXACT:
            raise self.error(f"{quoted(text)} is too large to be held exactly; the limit is 2^53")
        return value

    def expected(self, what: str) -> InputError:
        if self.upcoming().startswith(("soft", "[")):
            return self.error("soft constraints are not supported")
        return super().expected(what)
