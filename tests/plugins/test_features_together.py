"""One small country with every kind in it, on several calendars, against a linear program written from the docs alone.

The program walks the calendar hour by hour to find what each step gets of a date, and shares no code with hydrodsl.
"""

from calendar import monthrange
from datetime import datetime, timedelta
from itertools import pairwise

import highspy
import numpy as np
import pytest

import hydrodsl
from hydrodsl_standard.channel import Channel
from tests.support.solving import ENGINES, by_extensive_form, by_sddp, system_of

COUNTRY = """
bus north { surplus_cost = 0 }
bus south { surplus_cost = 0 }
line link {
  from = north, to = south, capacity = 150 MW, loss_borne_by = "both", reverse_loss = 3 %, cost = 1 USD/MWh
  loss = [{ up_to = 40 %, loss = 2 % }, { up_to = 100 %, loss = 6 % }]
}
demand town { bus = north, power = 90 MW, shed_cost = 900 USD/MWh }
demand city { bus = south, power = shape * 300 MW, shed_cost = 900 USD/MWh }
interconnector abroad {
  bus = south, import_limit = 30 GWh/month, import_price = shape * 140 USD/MWh
  export_limit = 20 MW, export_price = 30 USD/MWh
}

fuel gas { price = 6 USD/MMBtu, co2_content = 0.056 t/GJ, co2_price = 20 USD/t, max_supply = 500 TJ/month }
fuel coal { price = monthly([3, 4, 2, 3, 3, 3, 3, 3, 3, 3, 3, 2.5]) USD/GJ, co2_content = 0.095 t/GJ }
thermal turbine { bus = south, fuel = gas, heat_rate = 7 GJ/MWh, cost = 3 USD/MWh, capacity = 130 MW }
thermal steam {
  bus = south, fuel = coal, heat_rate = 10 GJ/MWh
  capacity = 120 MW * (1 - during(2032-01-20, 2032-01-29 12:00))
}
rule carbon { require = gas.emissions + coal.emissions <= 700 kt, each = "year", penalty = 150 USD/t }
rule quota { require = steam.power <= 45 GWh, each = "month" }

battery cells {
  bus = south, capacity = 900 MWh, initial = 50 %, charge_limit = 15 MW, discharge_limit = 25 MW
  charge_efficiency = 90 %, self_discharge = 0.5 %/day, final_value = 40 USD/MWh
}
reserve spinning {
  requirement = shape * 70 MW, providers = [turbine, falls, cells], duration = 8 h, shortfall_cost = 200 USD/MWh
}

reservoir lake {
  capacity = 300 hm3, initial = 60 %, inflow = 90 hm3/month, area = [20, 60] km2, evaporation = 150 mm/month
}
junction forebay { inflow = 4 m3/s }
channel canal { from = lake, to = forebay, max_flow = 70 m3/s }
channel bed { from = lake, to = pond, min_flow = 12 hm3/month, min_flow_penalty = 3e4 USD/hm3 }
hydro_plant falls { bus = north, from = forebay, to = pond, max_power = 140 MW, productivity = 2 MW/(m3/s) }
reservoir pond {
  bus = north, capacity = 80 hm3, minimum = 10 hm3, initial = 50 %, inflow = 20 m3/s * during(2032-01-10)
  max_power = 60 MW, max_flow = 120 m3/s
}
pump lift { bus = north, from = pond, to = lake, max_power = 30 MW, efficiency = 80 % }
stored_energy nation {
  of = [lake, pond], min_level = 40 %, level_penalty = 1 USD/(MWh*day), counted_from = 50 %
  final_value = [{ up_to = 30 %, price = 160 USD/MWh }, { up_to = 100 %, price = 70 USD/MWh }]
}
"""
START, RATE = datetime(2031, 12, 8), 0.3
MIXED = "stage = [1 week, 20 days, 1 month, 1 month]"
MIXED_HOURS = [168, 480, 744, 696]
BLOCKS = "{ peak = 1.3, middle = 1, low = 0.5 }"
# The horizon's fields, the load's shape, and each stage's steps in hours.
CALENDARS = {
    "load blocks of mixed stages": (
        MIXED + ", load_blocks = { peak = [10, 20, 15, 25] %, middle = 50 %, low = [40, 30, 35, 25] % }",
        BLOCKS,
        [[h * p, h / 2, h * (0.5 - p)] for h, p in zip(MIXED_HOURS, [0.1, 0.2, 0.15, 0.25], strict=True)],
    ),
    "load blocks in hours": (
        "stages = 4, load_blocks = { peak = 60 h, middle = 200 h, low = 244 h }",
        BLOCKS,
        [[60, 200, 244]] * 4,
    ),
    "mixed stages and steps": (
        MIXED + ", step = [84 h, 20 days, 1 month / 3, 1 month / 2]",
        "[[1.3, 1], 1.3, [1.3, 1, 0.5], [1.3, 1]]",
        [[84] * 2, [480], [248] * 3, [348] * 2],
    ),
}
BOTH = "load blocks of mixed stages"
HM3 = 0.0036  # in an hour at 1 m3/s
COAL = {12: 2.5, 1: 3, 2: 4, 3: 2}


def month_hours(moment):
    return 24 * monthrange(moment.year, moment.month)[1]


class Program:
    """Each `extra` is more of something in one (stage, step), for finite differences."""

    def __init__(self, steps, in_blocks, **extra):
        self.lp = highspy.Highs()
        self.lp.silent()
        self.cost, self.extra, self.in_blocks = 0, extra, in_blocks
        self.emitted, self.burnt = {}, {}
        self.lake, self.pond, self.cells = 180 + extra.get("water", 0), 40, 450
        edges = np.cumsum([0, *map(sum, steps)]).round().astype(int)
        self.worth = lambda hour: (1 + RATE) ** (-hour / 8760)
        self.closing_worth = {}
        for t, (first, last) in enumerate(pairwise(edges)):
            self.stage(t, steps[t], first, last)
        self.end(edges[-1])

    def new(self, upper=highspy.kHighsInf, lower=0.0, price=0.0):
        variable = self.lp.addVariable(lower, upper)
        self.cost = self.cost + price * variable
        return variable

    def stage(self, t, steps, first, last):
        add, worth = self.lp.addConstr, self.worth(first)
        moments = [START + timedelta(hours=int(hour)) for hour in range(first, last)]
        lake, pond, cells = self.new(300), self.new(80, 10), self.new(900)
        months = sum(1 / month_hours(moment) for moment in moments)
        self.into_lake = 90 * months - 0.15 * months * (20 + 40 * (self.lake + lake) / 2 / 300)
        self.into_pond = self.gas = self.stored = 0
        opening = self.cells
        for k, hours in enumerate(steps):
            covered = moments if self.in_blocks else moments[k * hours : (k + 1) * hours]
            after = cells if self.in_blocks or k == len(steps) - 1 else self.new(900)
            stored = self.step(t, k, hours, covered, worth * hours, opening, after)
            self.stored += stored - hours * 0.005 / 24 * opening
            if not self.in_blocks:
                add(after == opening + stored - hours * 0.005 / 24 * opening)
                opening = after
        add(cells == self.cells + self.stored)
        add(lake == self.lake + self.into_lake)
        add(pond == self.pond + self.into_pond)
        add(self.gas <= 500e3 * months)
        self.lake, self.pond, self.cells = lake, pond, cells
        self.energy, self.room = ((2.5 * a + 0.5 * (b - 10)) / HM3 for a, b in ((lake, pond), (300, 80)))
        add(self.energy + self.new(price=worth * len(moments) / 24) >= 0.4 * self.room)
        self.closing_worth |= {moment.year: worth for moment in moments}

    def step(self, t, k, hours, moments, paid, cells_before, cells_after):
        """Gives the MWh that the battery takes in."""
        add, new, shape = self.lp.addConstr, self.new, [1.3, 1, 0.5][k]

        def mean(of):
            return float(np.mean([of(moment) for moment in moments]))

        def more(name):
            return self.extra.get(name, {}).get((t, k), 0)

        a_month = mean(lambda moment: 1 / month_hours(moment))
        in_service = mean(lambda moment: not datetime(2032, 1, 20) <= moment < datetime(2032, 1, 29, 12))
        turbine = new(130, price=paid * (3 + 7 * (6 / 1.05505585262 + 0.056 * 20)))
        steam = new(120 * in_service, price=paid * 10 * mean(lambda moment: COAL[moment.month]))
        self.gas += 7 * hours * turbine
        for month in {(moment.year, moment.month) for moment in moments}:
            part = hours * mean(lambda moment, month=month: (moment.year, moment.month) == month)
            self.burnt.setdefault(month, []).append((part, steam))
            self.emitted.setdefault(month[0], []).append((part, 7 * 0.056 * turbine + 0.95 * steam))

        canal, bed, falls, lower, lifted = new(70), new(), new(70), new(120), new(30 / 2.5)
        add(falls <= canal + 4)
        add(bed + new(price=paid * 3e4 * HM3) >= 12 * a_month / HM3)
        self.into_lake += HM3 * hours * (lifted - canal - bed)
        side = 20 * mean(lambda moment: moment >= datetime(2032, 1, 10))
        self.into_pond += HM3 * hours * (side + canal + 4 + bed - lower - lifted - new())

        charge, discharge = new(15), new(25)
        held = [new(), new(), new()]
        add(sum(held) + new(price=paid * 200) >= 70 * shape + more("reserve"))
        add(turbine + held[0] <= 130)
        add(2 * falls + held[1] <= 140)
        add(discharge - charge + held[2] <= 25)
        add(8 * held[2] <= cells_before)
        add(8 * held[2] <= cells_after)

        low, high, back = (new(most, price=paid) for most in (60, 90, 150))
        flow, half_lost = low + high - back, (0.02 * low + 0.06 * high + 0.03 * back) / 2
        add(2 * falls + 0.5 * lower - 2.5 * lifted - flow - half_lost + new(90, price=paid * 900) >= 90)
        traded = new(30e3 * a_month, price=paid * 140 * shape) - new(20, price=-paid * 30)
        supply = turbine + steam + discharge - charge + traded + flow - half_lost
        add(supply + new(300 * shape, price=paid * 900) >= 300 * shape + more("load"))
        return hours * (0.9 * charge - discharge)

    def end(self, hour):
        add, worth = self.lp.addConstr, self.worth(hour)
        for (year, month), parts in self.burnt.items():
            share = sum(hours for hours, _ in parts) / month_hours(datetime(year, month, 1))
            add(sum(hours * power for hours, power in parts) <= 45e3 * share)
        for year, parts in self.emitted.items():
            share = sum(hours for hours, _ in parts) / (8784 if year == 2032 else 8760)
            excess = self.new(price=150 * self.closing_worth[year])
            add(sum(hours * rate for hours, rate in parts) - excess <= 700e3 * share)
        add(self.new(0.3 * self.room, price=-160 * worth) + self.new(0.7 * self.room, price=-70 * worth) <= self.energy)
        self.cost += worth * ((0.3 * 160 + 0.2 * 70) * self.room - 40 * self.cells)

    def optimum(self):
        self.lp.minimize(self.cost)
        assert self.lp.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return self.lp.getObjectiveValue()


def country(calendar):
    fields, shape, _ = CALENDARS[calendar]
    return f"horizon {{ start = 2031-12-08, discount_rate = 30 %, {fields} }}\nparam shape = {shape}\n{COUNTRY}"


def optimum(calendar, **extra):
    return Program(CALENDARS[calendar][2], "blocks" in calendar, **extra).optimum()


@pytest.mark.parametrize("calendar", CALENDARS)
def test_the_optimum_is_that_of_a_program_written_by_hand(calendar):
    assert by_extensive_form(country(calendar)) == pytest.approx(optimum(calendar), rel=1e-8)


@pytest.mark.parametrize("engine", ENGINES)
def test_both_engines_reach_it(engine):
    expected = optimum(BOTH)
    assert by_sddp(country(BOTH), engine, expected=expected) == pytest.approx(expected, rel=1e-6)


@pytest.fixture(scope="module")
def run():
    return hydrodsl.solve(system_of(country(BOTH)), stall=15, simulations=1, workers=1, engine="highs")


@pytest.mark.parametrize(("more", "price"), [("load", "south.price.hourly"), ("reserve", "spinning.price.hourly")])
def test_a_load_blocks_price_is_the_cost_of_one_more_mwh_in_it(run, more, price):
    base, worth = optimum(BOTH), (1 + RATE) ** (-168 / 8760)
    for block, hours in enumerate(CALENDARS[BOTH][2][1]):
        cost = (optimum(BOTH, **{more: {(1, block): 0.01}}) - base) / (0.01 * hours * worth)
        assert run.results[price].values[0, 3 + block] == pytest.approx(cost, abs=0.01)


def test_the_policy_knows_what_more_water_saves(run):
    saved = (optimum(BOTH) - optimum(BOTH, water=0.001)) / 0.001
    values = run.policy.water_values(1)
    assert values["lake.water_value"].item() == pytest.approx(saved, rel=1e-5)
    assert values["lake.water_value_mwh"].item() == pytest.approx(saved * HM3 / 2.5, rel=1e-5)


def test_what_is_left_of_a_budget_is_asked_for_as_an_amount(run):
    # The second stage has 17 days of December, whose quota is spent, and 3 days of January.
    assert run.policy.decide(2, {"quota": "0 GWh"})["steam.power"].item() == 0
    with pytest.raises(hydrodsl.ModelError, match="cannot be given as a percentage"):
        run.policy.decide(3, {"quota": "50 %"})


def test_a_field_that_python_cannot_spell_is_explained():
    with pytest.raises(hydrodsl.ModelError, match="in Python, `from` is called `source`"):
        Channel(name="canal", from_="lake")
