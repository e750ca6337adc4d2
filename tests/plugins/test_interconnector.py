import pytest

from tests.support.solving import dispatch, refusal, system_of

BASE = """horizon { stages = 1, stage = 4 h, step = 2 h }
demand load { power = 10 MW }
thermal gas { capacity = 30 MW, cost = 50 USD/MWh }
"""
BORDER = """interconnector border {
  import_limit = 6 MW, import_price = [[20, 90]] USD/MWh
  export_limit = 8 MW, export_price = [[15, 80]] USD/MWh
}"""


def test_it_buys_when_cheap_and_sells_when_dear():
    found = dispatch(BASE + BORDER)
    assert found["border.imports"][0] == pytest.approx([6, 0])
    assert found["border.exports"][0] == pytest.approx([0, 8])
    assert found["cost"] == pytest.approx(2 * (6 * 20 + 4 * 50 + 18 * 50 - 8 * 80))


def test_buying_to_sell_again_is_doubted():
    assert system_of(BASE + BORDER).warnings == []
    [warning] = system_of(BASE + BORDER.replace("80", "95")).warnings
    assert "export price is above the import price" in warning.message


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ("", "neither imports nor exports"),
        ("import_limit = 1 MW", "`import_limit` needs `import_price`"),
        ("export_price = 1 USD/MWh", "`export_price` needs `export_limit`"),
    ],
)
def test_errors(fields, cause):
    assert cause in refusal(BASE + f"interconnector border {{ {fields} }}").message
