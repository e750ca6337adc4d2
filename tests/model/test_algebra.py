"""The builder's variables and expressions do all that linopy's do, with the same results."""

import copy
import operator
import warnings

import linopy
import numpy as np
import pytest
import xarray as xr

from hydrodsl.compile.assembly import Assembly
from hydrodsl.compile.flatten import Flat
from hydrodsl.model.algebra.grid import Grid
from hydrodsl.model.algebra.lazy import held_terms
from hydrodsl.model.algebra.model import GridModel
from hydrodsl.plugin import Component
from tests.support.random_systems import random_system
from tests.support.solving import dispatch, system_of

GRID = Grid((3, 3))  # square, so that a mix-up of the two axes raises no error
HOURLY = GRID.labelled(np.array([[2.0, -3, 5], [7, 0.5, 13], [-1, 4, 6]]), hourly=True)
STAGED = GRID.labelled(np.array([[3.0], [-2], [8]]), hourly=False)
PLAIN = {
    "int": 3,
    "float": -0.5,
    "numpy scalar": np.float32(4),
    "by stage": STAGED,
    "by step": HOURLY,
    "transposed": HOURLY.T,
    "by hour alone": HOURLY.hour + 1,
    "one number": HOURLY.sum(),
}
ODD = {
    "zero": 0,
    "infinity": np.inf,
    "NaN": np.nan,
    "gaps": HOURLY.where(HOURLY > 0),
    "infinities": HOURLY.where(HOURLY > 0, np.inf),
    "reversed": HOURLY.isel(stage=[2, 1, 0]),
    "some stages": STAGED.isel(stage=[0, 1]),
    "one step": HOURLY.isel(hour=1),
    "another dimension": STAGED.expand_dims(unit=[1, 2]),
    "text": "a",
}
ARITHMETIC = [operator.add, operator.sub, operator.mul, operator.truediv]
COMPARISONS = [operator.le, operator.ge, operator.eq]
METHODS = [
    operator.neg,
    lambda e: e.sum("hour"),
    lambda e: (1 * e).roll(hour=1),
    lambda e: (1 * e).roll(hour=-2),
    lambda e: e.roll(hour=1),
    lambda e: e.shift(hour=1),
    lambda e: (1 * e).shift(hour=1).fillna(0),
    lambda e: e.where(STAGED > 0),
    lambda e: e.isel(hour=0),
    lambda e: e.sum("stage"),
    lambda e: linopy.merge([1 * e, 2 * e], cls=linopy.LinearExpression),
    copy.copy,
]


@pytest.fixture
def twins():
    """The variables x (hourly) and y (for the stage), as ours and as linopy's own."""
    with linopy.options, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        linopy.options["semantics"] = "v1"
        ours, theirs = GridModel(GRID), linopy.Model()
        low, high = np.zeros((1, 1)), np.ones((1, 1))
        yield (
            [ours.add_columns(name, low, high, hourly) for name, hourly in (("x", True), ("y", False))],
            [theirs.add_variables(xr.zeros_like(like), 1, name=name) for name, like in (("x", HOURLY), ("y", STAGED))],
        )


def meaning(work, variables):
    """The result with its like terms gathered and its axes in order, or the type of the error."""
    try:
        result = work(*variables)
    except (ValueError, TypeError, KeyError) as failure:
        return type(failure)
    kinds = linopy.Variable, linopy.LinearExpression, linopy.Constraint, linopy.QuadraticExpression, object
    kind = next(kind for kind in kinds if isinstance(result, kind))
    if kind not in kinds[:3]:
        return kind
    dims, data = set(result.dims), (result.to_linexpr() if kind is linopy.Variable else result).data
    data = data.transpose(*sorted(set(data.dims) - {"_term"}), "_term")
    rows = (data.coeffs.values[..., None] * (data.vars.values[..., None] == np.arange(12))).sum(axis=-2)
    known, sign = (data.rhs.values, set(data.sign.values.flat)) if "rhs" in data else (data.const.values, None)
    labels = {name: data[name].values.tolist() for name in data.coords}
    return kind, dims, labels, sign, *((numbers.round(9) + 0.0).astype(str).tolist() for numbers in (rows, known))


def assert_alike(work, twins):
    assert meaning(work, twins[0]) == meaning(work, twins[1])


@pytest.mark.parametrize("known", [*PLAIN, *ODD])
def test_arithmetic_with_known_numbers_is_linopys(twins, known):
    number = (PLAIN | ODD)[known]
    for operation in (*ARITHMETIC, operator.le):
        assert_alike(lambda x, y, operation=operation: operation(x, number), twins)
        assert_alike(lambda x, y, operation=operation: operation(y + 2, number), twins)
    assert_alike(lambda x, y: number - y, twins)


@pytest.mark.parametrize("known", PLAIN)
def test_plain_arithmetic_stays_in_numpy(twins, known):
    (x, y), number = twins[0], PLAIN[known]
    assert held_terms((number - (number * x + y) / number).roll(hour=1).sum("hour") * number)


@pytest.mark.parametrize("seed", range(20))
def test_a_random_chain_of_operations_is_linopys(twins, seed):
    def chain(x, y):
        random = np.random.default_rng(seed)

        def any_of(choices):
            return choices[random.integers(len(choices))]

        result = x - 2 * y + 1
        for _ in range(2):
            result = any_of(METHODS)(any_of(ARITHMETIC)(result, any_of(list(PLAIN.values()))))
            result = any_of(ARITHMETIC[:2])(result, any_of([x, y, 3 - y]))
        return any_of(COMPARISONS)(result, any_of([4, STAGED]))

    assert_alike(chain, twins)


@pytest.mark.parametrize("method", METHODS)
def test_each_method_is_linopys(twins, method):
    assert_alike(lambda x, y: y + method(x), twins)
    assert_alike(lambda x, y: x * 2 - method(x * HOURLY + HOURLY - y), twins)


def test_they_print_as_linopys_do(twins):
    for work in (lambda x, y: x, lambda x, y: 2 * x - y + 1, lambda x, y: x + y <= HOURLY):
        assert repr(work(*twins[0])) == repr(work(*twins[1]))
    xr.testing.assert_identical(twins[0][0].data, twins[1][0].data)


def test_what_a_plugin_changes_in_place_counts():
    class Gadget(Component):
        def build(self, model):
            x, y, z = (model.variable(name, "MW", upper=5.0, hourly=False) for name in "xyz")
            x.update(upper=model.by_stage([1, 2]))
            y.upper.loc[1] = 3
            room = z + 0
            room.const.values[0] = 1
            model.require("room", room <= 4.5, where=model.by_stage([1, 0]))
            for name, variable in zip("xyz", (x, y, z), strict=True):
                model.cost(-1.0, variable)
                model.publish(name, variable, "MW")

    found = dispatch(system_of("horizon { stages = 2, stage = 1 h }", Gadget(name="g")))
    assert np.array([found[f"g.{name}"] for name in "xyz"]) == pytest.approx(np.array([[1, 2], [5, 3], [3.5, 5]]))


@pytest.mark.parametrize("seed", range(4))
def test_the_matrix_is_the_one_that_linopy_makes_of_the_model(seed):
    assembly = Assembly(system_of(random_system(seed).text()).context)
    flat = Flat(assembly)
    ours, theirs = flat.program, assembly.model.matrices
    rows, columns = flat.rows.position[theirs.clabels], flat.columns.position[theirs.vlabels]
    matrix = theirs.A[rows >= 0][:, columns >= 0]
    senses, limits, lower, upper = theirs.sense[rows >= 0], theirs.b[rows >= 0], theirs.lb, theirs.ub
    lower, upper, rows, columns = lower[columns >= 0], upper[columns >= 0], rows[rows >= 0], columns[columns >= 0]
    assert matrix.shape == ours.matrix.shape
    np.testing.assert_allclose(ours.matrix[rows][:, columns].toarray(), matrix.toarray(), rtol=1e-14)
    np.testing.assert_array_equal(ours.row_lower[rows], np.where(senses == "<", -np.inf, limits))
    np.testing.assert_array_equal(ours.row_upper[rows], np.where(senses == ">", np.inf, limits))
    np.testing.assert_array_equal([ours.lower[columns], ours.upper[columns]], [lower, upper])
