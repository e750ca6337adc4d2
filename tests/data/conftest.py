from datetime import datetime
from itertools import count

import numpy as np
import pytest

from hydrodsl.data.calendar import Calendar
from hydrodsl.data.sources import Tables
from hydrodsl.language.diagnostics import ModelError, Problems, Span
from hydrodsl.language.values import Column


class Bench:
    """Writes small synthetic tables and reads them as a model would."""

    call = Span("model.hydro", 7, 11)

    def __init__(self, folder):
        self.folder, self.numbers = folder, count()
        self.problems = Problems()
        self.tables = Tables(self.problems)

    @staticmethod
    def calendar(steps, start="2018-01-01", step=1.0):
        """`steps` is the length of one stage, or a list with the length of each."""
        steps = np.atleast_1d(steps)
        edges = np.append(0.0, np.cumsum(steps * np.asarray(step, dtype=float)))
        return Calendar(start and datetime.fromisoformat(start), edges, steps, np.ones(len(steps)))

    def column(self, content, name="mw", **options):
        path = self.folder / f"{next(self.numbers)}.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return Column("t.csv", path, name, tuple(options.items()), self.call)

    def trace(self, content, steps, name="mw", start="2018-01-01", step=1.0, **options):
        """The value at every step, in order."""
        calendar = self.calendar(steps, start, step)
        values = self.tables.align(self.column(content, name, **options), calendar)
        return np.broadcast_to(values, calendar.shape)[calendar.exists].tolist()

    def record(self, content, name="q", **options):
        return self.tables.record(self.column(content, name, **options))

    @staticmethod
    def refusal(read, *arguments, **options):
        with pytest.raises(ModelError) as failure:
            read(*arguments, **options)
        return str(failure.value)

    @property
    def warnings(self):
        return "\n".join(warning.message for warning in self.problems.warnings)


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path)
