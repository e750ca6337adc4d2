"""What each built-in kind publishes, found by compiling a model that uses every feature, and what it all means."""

import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd

import hydrodsl
from hydrodsl.compile.compiler import compile_system
from hydrodsl.model.registry import entry_of

# The names in capitals show in the manual, where they stand for the user's own.
MODEL = """
horizon { start = 2030-01-01, stages = 2, stage = 1 month, step = 1 month / 2 }
autoregressive rivers { series = { SERIES = csv("flows.csv", "flow") m3/s } }

bus a { surplus_cost = 0 }
bus b {}
line link { from = a, to = b, capacity = 50 MW, loss = LOSSES }
param LOSSES = [{ up_to = 50 %, loss = 1 % }, { up_to = 100 %, loss = 2 % }]
demand town { bus = b, power = 100 MW, shed_cost = 900 USD/MWh }
renewable wind { bus = a, power = 10 MW }
renewable roofs { bus = b, power = 1 MW, curtailable = false }
interconnector border {
  bus = a, import_limit = 5 MW, import_price = 90 USD/MWh, export_limit = 5 MW, export_price = 9 USD/MWh
}
fuel gas { price = 6 USD/GJ, co2_content = 0.056 t/GJ }
thermal PROVIDER { bus = b, capacity = 50 MW, fuel = gas, heat_rate = 8 GJ/MWh }
battery cells { bus = b, capacity = 5 MWh, charge_limit = 1 MW, discharge_limit = 1 MW }
reserve spinning { requirement = 5 MW, providers = [PROVIDER], shortfall_cost = 500 USD/MWh }
rule cap { require = gas.emissions <= 5 kt, each = "horizon", penalty = 80 USD/t }

reservoir top { capacity = 900 hm3, initial = 50 %, inflow = rivers.SERIES }
hydro_plant station {
  bus = a, from = top, to = tail, max_spill = 10 m3/s, spill_penalty = 1e5 USD/hm3
  production = { flows = [0, 50] m3/s, levels = [0, 100] %, power = [[0, 40], [0, 50]] MW, tolerance = 50 % }
}
channel bed {
  from = top, to = tail, travel_time = 1 day
  min_flow = 1 m3/s, min_flow_penalty = 1e5 USD/hm3, max_flow = 90 m3/s, max_flow_penalty = 1e5 USD/hm3
}
junction tail {}
reservoir weir { bus = a, capacity = 0, max_power = 5 MW, max_flow = 9 m3/s }
cascade river { path = tail -> low, travel_time = 1 day }
reservoir low {
  bus = a, capacity = 900 hm3, initial = 50 %, max_power = 50 MW, max_flow = 90 m3/s
  min_outflow = 1 m3/s, max_outflow = 500 m3/s, outflow_penalty = 1e5 USD/hm3
  min_level = 10 %, max_level = 90 %, level_penalty = 100 USD/(hm3*day)
  withdrawal = 1 m3/s, withdrawal_penalty = 1e5 USD/hm3, evaporation = 1 m3/s, evaporation_penalty = 1e5 USD/hm3
  final_target = 20 %, final_penalty = 1e5 USD/hm3
}
pump lift { bus = a, from = low, to = top, max_power = 5 MW, efficiency = 70 % }
stored_energy nation { of = [top, low], min_level = 10 %, level_penalty = 10 USD/(MWh*day) }
"""

_IN_TRANSIT = {
    "late_arrivals": "The flow that arrives after a travel time. Only if a reach that ends here has one.",
    "in_transit": "The water that is still on its way here at the end of the stage. Only with `late_arrivals`.",
}
_OUT_OF_ORDER = "The extra loss on `{}` from filling the segments out of order. Only if the loss has segments."

MEANINGS = {
    "autoregressive": {
        "SERIES": "The value of each series, including any part that is made up.",
        "SERIES_made_up": "What is added to make up for a negative value. Only if the series can fall below zero.",
    },
    "battery": {
        "level": "The energy stored (state of charge) at the end of the step or stage.",
        "charge": "The power taken from the bus.",
        "discharge": "The power delivered to the bus.",
        "energy_value": "The cost that one more MWh in store at the start of the stage would save.",
        "taken_and_supplied": "The power that is charged and discharged in the same step.",
    },
    "bus": {
        "surplus": "The power that is dumped. Only with `surplus_cost`.",
        "price": "The marginal cost of one more MWh of demand at the bus.",
    },
    "channel": {
        "flow": "The flow that enters the channel.",
        "flow_shortfall": "How far the flow is below `min_flow`. Only with `min_flow_penalty`.",
        "flow_excess": "How far the flow is above `max_flow`. Only with `max_flow_penalty`.",
    },
    "demand": {
        "power": "The load, including any part that is shed.",
        "shed": "The load that is not served. Only with `shed_cost` or `shedding`.",
    },
    "fuel": {
        "use": "The heat of the fuel that all its plants burn.",
        "emissions": "The CO2 that all its plants emit.",
    },
    "hydro_plant": {
        "power": "The plant's output.",
        "flow": "The flow through the turbines.",
        "spill": "The flow over the spillway.",
        "spill_excess": "How far the spill is above `max_spill`. Only with `spill_penalty`.",
        "lake_level": "The mean level of the lake, which sets the head. Only if `production` has `levels`.",
    },
    "interconnector": {
        "imports": "The power bought. Only with `import_limit`.",
        "exports": "The power sold. Only with `export_limit`.",
        "taken_and_supplied": "The power that is bought and sold in the same step. Only with both limits.",
    },
    "junction": {
        "inflow": "The natural inflow.",
        "release": "The flow that continues down a cascade. Only if a cascade leaves the junction.",
        **_IN_TRANSIT,
    },
    "line": {
        "flow": "The flow from `from` to `to`. It is negative in the other direction.",
        "loading": "The flow as a share of the limit in its direction, with the flow's sign. A random limit counts at "
        "its highest, and an unlimited direction gives 0. Absent if the line has no finite limit.",
        "losses": "The power that is lost. Only if the line has losses.",
        "sent": "The flow from `from` to `to` alone. Only if the line has losses, if it is free and its two limits "
        "differ, or if its cost is 0 at some times only.",
        "sent_back": "The flow from `to` to `from` alone. Only with `sent`.",
        "sent_both_ways": "The power that is sent in both directions in the same step. Only with `sent`.",
        "excess_loss_on_sent": _OUT_OF_ORDER.format("sent"),
        "excess_loss_on_sent_back": _OUT_OF_ORDER.format("sent_back"),
    },
    "pump": {
        "power": "The power that the pump takes.",
        "flow": "The flow that it lifts.",
        "pumped_while_generating": "The power that is pumped and generated in the same step. Only if a plant can "
        "release the lifted water back to `from`.",
    },
    "renewable": {
        "power": "The power that is used. This can be less than the field `power`, which is what is available.",
        "curtailed": "The available power that is not used. Only if it is `curtailable`.",
    },
    "reserve": {
        "held_by_PROVIDER": "The reserve that each provider holds.",
        "shortfall": "The reserve that is lacking. Only with `shortfall_cost`.",
        "price": "The cost of holding one more MW of reserve for one hour.",
    },
    "reservoir": {
        "level": "The water stored at the end of the step or stage. A run-of-river plant has none.",
        "water_value": "The cost that one more unit of water at the start of the stage would save. Only with `level`.",
        "water_value_mwh": "The water value for each MWh that the water generates, here and downstream. Only if the "
        "water has a yield, and one unit of it is not simply one MWh.",
        "power": "The output of the reservoir's own plant, if it has one.",
        "flow": "The flow through the turbines of that plant.",
        "spill": "The flow over its own spillway. Absent if water leaves only through other blocks.",
        "inflow": "The natural inflow, without the water from upstream plants.",
        "outflow": "All the water that leaves through turbines, spillways and channels.",
        "withdrawal": "The flow that is really taken out for other uses. Only with the field `withdrawal`.",
        "evaporation": "The flow that evaporates. Only with `evaporation` or `evaporation_by_level`.",
        **_IN_TRANSIT,
        "outflow_shortfall": "How far the outflow is below `min_outflow`. Only with `outflow_penalty`.",
        "outflow_excess": "How far the outflow is above `max_outflow`. Only with `outflow_penalty`.",
        "level_shortfall": "How far the level is below `min_level`. Only with `level_penalty`.",
        "level_excess": "How far the level is above `max_level`. Only with `level_penalty`.",
        "withdrawal_shortfall": "The part of `withdrawal` that is not delivered. Only with `withdrawal_penalty`.",
        "evaporation_shortfall": "The evaporation for which there is no water. Only with `evaporation_penalty`.",
        "final_shortfall": "How far the last level is below `final_target`. Only with `final_penalty`.",
    },
    "rule": {
        "left_side": "The sum of the quantities on the left of the comparison, or on the right if the left has none. "
        "It is given for each step, or totalled over each stage.",
        "price": "The shadow price: the cost saved by relaxing the limit by one unit. For `==`, it is the cost saved "
        "by one more unit on the right. Absent if the limit is `unlimited`.",
        "remaining": "What is left of a budget at the end of the stage, for the period in which the stage ends. Only "
        "for a budget.",
        "violation": "By how much the rule is broken. Only with `penalty`.",
    },
    "stored_energy": {
        "energy": "The energy in the stores above their minimum levels, at the end of the stage.",
        "level_shortfall": "How far that energy is below `min_level`. Only with `level_penalty`.",
    },
    "thermal": {
        "power": "The plant's output.",
        "fuel_use": "The heat of the fuel that it burns. Only with `fuel`.",
        "emissions": "The CO2 that it emits. Only with `fuel`.",
    },
}


def published():
    """The compiler's outputs, by kind and name."""
    months = pd.date_range("2000-01-01", periods=72, freq="MS")
    flows = np.random.default_rng(0).lognormal(3, 1.5, len(months))  # so skewed that the fit can fall below zero
    with tempfile.TemporaryDirectory() as folder:
        pd.DataFrame({"flow": flows}, months).to_csv(Path(folder, "flows.csv"), index_label="date")
        Path(folder, "all.hydro").write_text(MODEL, encoding="utf-8")
        system = hydrodsl.load(Path(folder, "all.hydro"))
        outputs = compile_system(system).outputs
    found = defaultdict(dict)
    for output in outputs:
        found[entry_of(type(system.context.blocks[output.owner])).kind][output.name] = output
    return dict(found)
