from decimal import Decimal

import pytest

import steelcp
from tests.helpers import job


def refusal(stock=(10,), pieces=None, **fields):
    with pytest.raises(steelcp.InputError) as caught:
        job(stock, {3: 1} if pieces is None else pieces, **fields)
    return str(caught.value)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({"lenght": 3, "quantity": 1}, "pieces[0].lenght: unknown field. Did you mean 'length'?"),
        ({"quantity": 1}, "pieces[0].length: this field is missing"),
        ({"length": 0, "quantity": 1}, "pieces[0].length: 0 is too small. Give a number above 0."),
        ({"length": 3, "quantity": -1}, "pieces[0].quantity: -1 is too small"),
        ({"length": 3, "quantity": 1.5}, "1.5 is not a whole number"),
        ({"length": 3, "quantity": True}, "true is not a number"),
        ({"length": "1,250", "quantity": 1}, "'1,250' is not a number"),
        ({"length": float("nan"), "quantity": 1}, "not a finite number"),
        ({"length": 1e300, "quantity": 1}, "past the limit of 1,000,000,000"),
        ({"length": 0.1 + 0.2, "quantity": 1}, "more than 9 decimal places"),
        ({"length": Decimal("1e-999999999"), "quantity": 1}, "more than 9 decimal places"),
        ({"length": 3, "quantity": 1, "label": 1.10}, "pieces[0].label: 1.1 is not text"),
        ({"length": 3, "quantity": 1, "label": "x" * 10_001}, "past the limit of 10,000"),
        ({"length": 3, "quantity": 1, "meta": [1]}, "a list is not an object"),
        (7, "pieces[0]: 7 is not an object. Its fields are: length, quantity"),
    ],
)
def test_a_bad_row_is_named_with_its_cause(row, message):
    assert message in refusal(pieces=[row])


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"kerff": 1}, "kerff: unknown field. Did you mean 'kerf'?"),
        ({"objective": ["cost"]}, "objective[0]: 'cost' is not allowed. Use 'stock', 'bars'"),
        ({"objective": ["bars", "bars"]}, "objective: 'bars' is named twice"),
        ({"objective": []}, "objective: the list is empty"),
        ({"format": 2}, "format: 2 is not a format that this steelcp knows"),
        ({"start": "03/04/2027"}, "start: '03/04/2027' is not a date"),
        ({"problem": "cuting"}, "Did you mean 'cutting'?"),
        ({"stock": []}, "stock: the list is empty"),
        ({"stock": [{"length": 9, "name": "A"}] * 2}, "stock: 'A' is named twice"),
    ],
)
def test_a_bad_field_is_named_with_its_cause(fields, message):
    assert message in refusal(**fields)


def test_counts_past_their_limits_are_refused():
    assert "50,001 rows are past the limit of 50,000" in refusal(pieces=[None] * 50_001)
    assert "pieces are past the limit of 10,000,000" in refusal(pieces={3: 10**8})
    assert "distinct lengths are past" in refusal(pieces=dict.fromkeys(range(1, 10_002), 1))
    assert "pieces from one bar are past" in refusal(pieces={1e-6: 1}, max_offcut=0)


def test_nesting_past_its_limit_is_refused():
    meta = {}
    for _ in range(40):
        meta = {"inner": meta}
    assert "meta: nesting is past the limit of 32 levels" in refusal(meta=meta)


def test_other_spellings_of_a_value_read_the_same():
    usual = job([10], [{"length": 2.5, "quantity": 3, "label": "101"}], objective=["bars"])
    other = job(["10.0"], [{"length": "2.50", "quantity": 3.0, "label": 101}], objective="bars")
    assert other == usual
