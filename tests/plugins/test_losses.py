import pytest

from tests.support.solving import by_extensive_form, dispatch, refusal_text

BASE = """horizon { stages = 2, stage = 1 h }
bus a {}
bus b {}
thermal coal { bus = a, capacity = [500, 0] MW, cost = 10 USD/MWh }
thermal gas { bus = b, capacity = [0, 500] MW, cost = 20 USD/MWh }
"""
SEGMENTS = "[{ up_to = 100 MW, loss = 2 % }, { up_to = 100 %, loss = 10 % }]"


@pytest.mark.parametrize(("bearer", "share"), [("receiver", 0), ("both", 0.5), ("sender", 1)])
def test_segments_fill_in_order_and_each_end_bears_its_share(bearer, share):
    """200 MW lose 12 on the way out, and 50 MW lose 2 on the way back."""
    found = dispatch(
        BASE
        + f"""demand city {{ bus = b, power = [{200 - 12 * (1 - share)}, 0] MW }}
        demand town {{ bus = a, power = [0, {50 - 2 * (1 - share)}] MW }}
        line l {{ from = a, to = b, capacity = 300 MW, loss = {SEGMENTS}, reverse_loss = 4 %
            loss_borne_by = "{bearer}" }}"""
    )
    assert found["l.flow"][:, 0] == pytest.approx([200, -50])
    assert found["l.losses"][:, 0] == pytest.approx([12, 2])
    assert found["cost"] == pytest.approx(10 * (200 + 12 * share) + 20 * (50 + 2 * share))
    assert found["b.price"][0, 0] == pytest.approx(10 * (1 + 0.1 * share) / (1 - 0.1 * (1 - share)))


def test_an_outage_cuts_the_segments_short():
    text = """demand city { bus = b, power = [200, 0] MW, shed_cost = 100 USD/MWh }
    line l { from = a, to = b, capacity = 50 MW, reverse_capacity = 0
        loss = [{ up_to = 100 MW, loss = 2 % }, { up_to = 300 MW, loss = 10 % }] }"""
    assert by_extensive_form(BASE + text) == pytest.approx(50 * 10 + 151 * 100)


@pytest.mark.parametrize(("field", "cost"), [("", None), ("surplus_cost = 0", 0), ("surplus_cost = 3 USD/MWh", 21)])
def test_a_surplus_is_dumped_only_at_a_price(field, cost):
    text = f"""horizon {{ stages = 1, stage = 1 h }}
    bus a {{ {field} }}
    demand town {{ power = 3 MW }}
    renewable fixed {{ power = 10 MW, curtailable = false }}"""
    assert by_extensive_form(text) == pytest.approx(cost)


@pytest.mark.parametrize(
    ("loss", "words"),
    [
        ("[{ up_to = 9 MW, loss = 5 % }, { up_to = 100 %, loss = 1 % }]", "losses of the segments must rise"),
        ("[{ up_to = 9 MW, loss = 1 % }, { up_to = 8 MW, loss = 2 % }]", "flows of the segments must rise"),
        ("[{ up_to = 9 MW, loss = 1 % }]", "stop short of `capacity`"),
        ("[]", "no segment"),
    ],
)
def test_errors(loss, words):
    assert words in refusal_text(BASE + f"line l {{ from = a, to = b, capacity = 20 MW, loss = {loss} }}")
