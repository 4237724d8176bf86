"""Products, demand and machines as sheets."""

from steelcp.files.sheets.layout import (
    COMMON_SETTINGS,
    Column,
    Kind,
    Layout,
    Matrix,
    Rows,
    distinct,
    numbered,
)
from steelcp.files.sheets.units import AMOUNT, CONTINUOUS_TIME
from steelcp.problems.lotsizing.instance import MAX_PRODUCTS

_PRODUCT = Column("product", required=True, aliases="name,item", refers="product")
_MACHINE = Column("machine", required=True, aliases="name", refers="machine")
_FROM = Column("from", required=True, refers="product")
_PERIOD = Column("period", Kind.COUNT)


def _amount(field: str) -> Column:
    return Column(field, Kind.NUMBER, measure=AMOUNT)


_PRODUCTS = Rows(
    "Products",
    "products",
    (
        Column("name", required=True, aliases="product,item", names="product"),
        Column("holding_cost", Kind.NUMBER, required=True),
        *map(_amount, ["demand", "initial_inventory", "safety_stock", "storage_limit"]),
        Column("shelf_life", Kind.COUNT),
        Column("backlog_cost", Kind.NUMBER),
        *map(_amount, ["min_lot", "transfer_lot"]),
    ),
    most=MAX_PRODUCTS,
    key=("name",),
    required=True,
)
_MACHINES = Rows(
    "Machines",
    "machines",
    (
        Column("name", required=True, aliases="machine", names="machine"),
        Column("capacity", Kind.NUMBER, measure=CONTINUOUS_TIME),
        Column("initial_setup", refers="product"),
        Column("setup_budget", Kind.NUMBER, measure=CONTINUOUS_TIME),
    ),
    key=("name",),
    required=True,
)


def _by_product(name: str, cell: Column, *down: Column, required: bool = False) -> Matrix:
    return Matrix(
        name,
        cell.field,
        (_MACHINE, *down),
        parent=_MACHINES,
        required=required,
        across=Column("product", refers="product"),
        cell=cell,
        headers=distinct("products"),
    )


LAYOUT = Layout(
    settings=(
        *COMMON_SETTINGS,
        Column("unit", hint="Of amounts, such as t"),
        Column("time_unit", hint="Of capacities and setups, such as h"),
        Column("periods", Kind.COUNT, hint="As many as Demand has columns"),
        Column("layout", Kind.WORD, hint="parallel, or flow if each lot visits every machine"),
        Column("restore_inventory", Kind.WORD, hint="yes: end with at least the initial inventory"),
        Column("max_products_per_period", Kind.COUNT, hint="On one machine"),
    ),
    sheets=(
        _PRODUCTS,
        Matrix(
            "Demand",
            "demand",
            (_PRODUCT,),
            parent=_PRODUCTS,
            across=_PERIOD,
            cell=Column("demand", Kind.NUMBER, measure=AMOUNT, blank=0),
            headers=numbered("periods"),
        ),
        _MACHINES,
        Matrix(
            "Capacity",
            "capacity",
            (_MACHINE,),
            parent=_MACHINES,
            across=_PERIOD,
            cell=Column("capacity", Kind.NUMBER, required=True, measure=CONTINUOUS_TIME),
            headers=numbered("periods"),
        ),
        _by_product("Rates", Column("rate", Kind.NUMBER), required=True),
        _by_product(
            "Setup time", Column("setup_time", Kind.NUMBER, measure=CONTINUOUS_TIME), _FROM
        ),
        _by_product("Setup cost", Column("setup_cost", Kind.NUMBER), _FROM),
        _by_product("Holding cost", Column("holding_cost", Kind.NUMBER)),
    ),
)
