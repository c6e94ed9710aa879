"""Tables with a column for each date, as Johns Hopkins has them."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from deterministic.files.tables.header import dated_titles
from deterministic.files.tables.table import Column, Mask, Numbers, Table

VALUE = "value"


def lengthen(wide: Table) -> Table:
    """Return a table with a row for each date: the other columns, `date` and `value`.

    Any other table is returned as it is.
    """
    dated = dated_titles(wide.header)
    if not dated:
        return wide
    labels = sorted(set(range(len(wide.header))) - set(dated))
    wide.load([*labels, wide.spare], numbers=dated)
    # Notes under the table have no counts.
    counted = np.any([wide.column(i).filled() for i in dated], axis=0) & ~wide.comments()
    wide.refuse_overflow(counted)
    days = np.arange(len(dated), dtype=np.int32)
    made = [
        Column(
            np.where(counted[:, None], days, len(dated)).ravel(),
            [*(wide.header[i] for i in dated), ""],
        ),
        _row_by_row([wide.parsed.pop(i) for i in dated], counted),
    ]

    def parse(columns: list[int], _numbers: Collection[int]) -> Iterator[Column]:
        for i in columns:
            if i < len(labels):
                column = wide.column(labels[i])
                yield Column(column.codes.repeat(len(dated)), column.texts)
            elif i < len(labels) + len(made):
                yield made[i - len(labels)]
            else:
                yield Column(np.zeros(len(made[0]), dtype=np.int8), [""])

    # A corner cell may read "Date", over the names of the rows.
    header = [wide.header[i] or "label" for i in labels]
    header = ["label" if title.casefold() in ("date", VALUE) else title for title in header]
    sample = [
        [*(cells[i] for i in labels), wide.header[last], cells[last]]
        for cells in wide.sample
        for last in dated[-2:]
    ]
    return replace(
        wide, header=[*header, "date", VALUE], sample=sample, parse=parse, parsed={},
        per_row=len(dated), commented=False,
    )  # fmt: skip


def _row_by_row(columns: list[Column], counted: Mask) -> Column:
    """Join columns into one, which is empty in the rows that are not `counted`."""
    whole, shape = Column.joined(columns), (len(columns), len(counted))
    if isinstance(whole, Numbers):
        return Numbers(np.where(counted, whole.values.reshape(shape), np.nan).T.ravel())
    codes = np.where(counted, whole.codes.reshape(shape), len(whole.texts))
    return Column(codes.T.ravel(), [*whole.texts, ""])
