"""Small rivers that sell their power. One hm3 makes 100 MWh, which earns 1000 USD at 10 USD/MWh."""

PLANT = "max_flow = 10 hm3/h, productivity = 100 MWh/hm3"


def market(prices, blocks):
    """All power sells at the given price of each one-hour step, so the optimum is minus the revenue."""
    return f"""
        horizon {{ stages = {len(prices)}, stage = {len(prices[0])} h }}
        interconnector market {{ export_limit = 1e4 MW, export_price = {prices} USD/MWh }}
        {blocks}
    """


def lake(fields="", name="lake", initial=4, capacity=10, plant=PLANT):
    return f"reservoir {name} {{ capacity = {capacity} hm3, initial = {initial} hm3, {plant}\n {fields} }}\n"


def weir(name="weir", productivity=100):
    return f"reservoir {name} {{ capacity = 0, max_flow = 10 hm3/h, productivity = {productivity} MWh/hm3 }}\n"
