"""An order book and its mill as sheets."""

from steelcp.files.sheets.layout import (
    COMMON_SETTINGS,
    Column,
    Kind,
    Layout,
    Matrix,
    Rows,
    distinct,
)
from steelcp.files.sheets.units import LENGTH, TIME
from steelcp.problems.rolling.instance import MAX_LINES, MAX_ORDERS

_LINE = (
    Column("billet", required=True, refers="billet"),
    Column("length", Kind.NUMBER, required=True, measure=LENGTH),
    Column("quantity", Kind.COUNT, required=True, aliases="qty,pieces,pcs"),
)
_ORDERS = Rows(
    "Orders",
    "orders",
    (
        Column("name", required=True, aliases="order", names="order"),
        Column(
            "due", Kind.MOMENT, required=True, aliases="due date,due time", measure=TIME, earliest=0
        ),
        Column("on_shortage", Kind.WORD),
    ),
    most=MAX_ORDERS,
    key=("name",),
    required=True,
)

LAYOUT = Layout(
    settings=(
        *COMMON_SETTINGS,
        Column("unit", hint="Of all lengths, such as m"),
        Column("time_unit", hint="s, min, h or d. With a start, times may then be dates"),
        Column("initial_size", names="size", hint="What the mill is set up for"),
        Column("on_shortage", Kind.WORD, hint="What gives if not all is on time: short or delay"),
        Column("costs.waste", Kind.NUMBER, hint="For each unit of length"),
        Column("costs.common_surplus", Kind.NUMBER, hint="For each piece left of a common length"),
        Column("costs.special_surplus", Kind.NUMBER, hint="For each piece left of any other"),
    ),
    sheets=(
        Rows(
            "Billets",
            "billets",
            (
                Column("name", required=True, aliases="billet", names="billet"),
                Column("grade", required=True),
                Column("size", required=True, names="size"),
                Column("length", Kind.NUMBER, required=True, measure=LENGTH),
                Column("roll_time", Kind.NUMBER, required=True, measure=TIME),
                Column("common_lengths", Kind.NUMBER, many=True, measure=LENGTH),
                Column("max_offcut", Kind.NUMBER, measure=LENGTH),
            ),
            key=("name",),
            required=True,
        ),
        Matrix(
            "Setup time",
            "setup_time",
            (Column("from", required=True, names="size"),),
            aliases="setups",
            across=Column("to", names="size"),
            cell=Column("setup_time", Kind.NUMBER, measure=TIME),
            headers=distinct("billets", "size"),
        ),
        _ORDERS,
        Rows(
            "Lines",
            "lines",
            (Column("order", required=True, refers="order"), *_LINE),
            parent=_ORDERS,
            required=True,
            aliases="order lines",
            most=MAX_LINES,
        ),
        Rows("Inventory", "inventory", _LINE, most=MAX_LINES),
        Rows(
            "Downtime",
            "downtime",
            (
                Column(
                    "start", Kind.MOMENT, required=True, aliases="from", measure=TIME, earliest=0
                ),
                Column("end", Kind.MOMENT, required=True, aliases="to,until", measure=TIME),
            ),
        ),
    ),
    clock=Column("time", Kind.MOMENT, measure=TIME),
)
