"""MPS and QPS files, free or in fixed columns, with quadratic objectives and constraints."""

from bnb.errors import InputError
from bnb.formats.mps.cards import Cards, fixed_fields
from bnb.formats.mps.reader import Reader
from bnb.formats.text import Source
from bnb.problems.base import Problem


def parse(source: Source) -> Problem:
    """Fields are separated by spaces; if that fails, by columns, where names may hold spaces."""
    free, fixed = Cards(source, str.split), Cards(source, fixed_fields)
    try:
        model = Reader(free).read()
    except InputError as free_error:
        source.notes.clear()
        try:
            model = Reader(fixed).read()
        except InputError as fixed_error:
            raise (fixed_error if fixed.line > free.line else free_error) from None
        source.note("read in fixed columns, since some names hold spaces")
    return model.problem()
