"""Small models as text: their optimum, their dispatch step by step, and their errors."""

import numpy as np
import pytest

from hydrodsl.plugin import ModelError
from hydrodsl.sddp.paths import Paths
from hydrodsl.sddp.simulation import simulate
from tests.support.rivers import compiled, optimum, trained


def cost(folder, text):
    return optimum(compiled(folder, text))


def dispatch(folder, text, engine="highs"):
    """The cost of a model with no randomness, and each hourly output over all steps."""
    model = compiled(folder, text)
    team, bound = trained(model, engine)
    calendar = model.system.context.calendar
    first = np.zeros((1, calendar.stages), dtype=np.int64)
    detail = simulate(team, Paths(first, first, np.array([first.size])), detailed=True).detail[0]
    keys = [output.key for output in model.outputs if output.hourly]
    steps = detail.reshape(calendar.stages, len(keys), -1)
    return bound, {key: steps[:, number][calendar.exists] for number, key in enumerate(keys)}


def refusal(folder, text):
    """The message and the advice of a model's one error, which must have a place."""
    with pytest.raises(ModelError) as caught:
        compiled(folder, text)
    (found,) = caught.value.diagnostics
    assert found.span is not None
    return f"{found.message}; {found.help}"
