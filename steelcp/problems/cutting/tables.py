"""A cutting job as sheets. A cut list is the sheet of pieces alone."""

from collections.abc import Iterator
from dataclasses import replace

from steelcp.files.sheets.layout import COMMON_SETTINGS, Column, Kind, Layout, Rows
from steelcp.files.sheets.units import LENGTH
from steelcp.problems.cutting.instance import MAX_PIECE_ROWS, MAX_STOCK_ROWS, CuttingInstance

_LENGTHS = "len,lgth,lg,l,cut length,piece length,part length,size length,länge,longueur,"
_LENGTHS += "長度,长度,切割長度,切割长度,下料長度,下料长度,零件長度,零件长度,料長,長,长"
_QUANTITIES = "qty,quant,qnty,count,pcs,pieces,no of pieces,number of pieces,no off,number off,"
_QUANTITIES += "qty required,quantity required,demand,anzahl,menge,stück,quantité,"
_QUANTITIES += "數量,数量,支數,支数,件數,件数,根數,根数,需求量"
_LABELS = "mark,part mark,piece mark,part,part no,part number,part pos,pos,position,tag,id,name,"
_LABELS += (
    "item,description,零件編號,零件编号,零件號,零件号,件號,件号,編號,编号,名稱,名称,標籤,标签"
)
_SECTIONS = "profile,size,section size,dimensions,profil,規格尺寸,规格尺寸,規格,规格,斷面,断面,"
_SECTIONS += "截面,型號,型号,section name,profile name,member size,querschnitt,profilé"
_GRADES = "steel grade,material grade,quality,güte,werkstoff,stahlsorte,nuance,"
_GRADES += "材質,材质,鋼種,钢种,鋼號,钢号"


# Stock this many times the longest piece is likelier to be in another unit.
_ODD_RATIO = 100


def _part(field: str, aliases: str) -> Column:
    return Column(field, aliases=aliases, names=field, part_of="material", all_or_none=True)


_MATERIAL = (
    Column("material", aliases="材料", names="material", all_or_none=True),
    replace(_part("section", _SECTIONS), heads_rows=True),
    _part("shape", "形狀,形状"),
    _part("grade", _GRADES),
)


def _length(field: str, hint: str) -> Column:
    return Column(field, Kind.NUMBER, measure=LENGTH, hint=hint)


def _slips(job: CuttingInstance) -> Iterator[str]:
    longest = max(piece.length for piece in job.pieces)
    sizes = {
        "the kerf": (job.kerf, longest / 10),
        "a stock length": (max(row.length for row in job.stock), _ODD_RATIO * longest),
    }
    for name, (size, most) in sizes.items():
        if size > most:
            yield (
                f"{name} is {job.with_unit(size)}, and the longest piece "
                f"{job.with_unit(longest)}: check that both are in one unit"
            )


LAYOUT = Layout(
    settings=(
        *COMMON_SETTINGS,
        Column("unit", Kind.WORD, hint="Of all lengths: mm, cm, m, in or ft"),
        _length("kerf", "Lost at each cut"),
        _length("trim", "Lost once a bar, both ends together"),
        _length("max_offcut", "The longest offcut that a bar may leave"),
        Column("max_overrun", Kind.SHARE, hint="How far output may pass demand, like 10%"),
        Column("max_patterns", Kind.COUNT, hint="The most distinct patterns"),
        Column("max_lengths_per_bar", Kind.COUNT, hint="The most distinct lengths in a pattern"),
        _length("min_remnant", "An offcut this long is kept"),
        Column(
            "objective",
            Kind.WORD,
            many=True,
            hint="In order: stock; bars; waste; surplus; patterns",
        ),
    ),
    sheets=(
        Rows(
            "Pieces",
            "pieces",
            (
                Column("label", aliases=_LABELS),
                *_MATERIAL,
                Column("length", Kind.NUMBER, required=True, aliases=_LENGTHS, measure=LENGTH),
                Column("quantity", Kind.COUNT, required=True, aliases=_QUANTITIES),
            ),
            required=True,
            aliases="cut list,cutting list,parts,part list,零件,零件表,下料單,下料单",
            most=MAX_PIECE_ROWS,
        ),
        Rows(
            "Stock",
            "stock",
            (
                Column("name", aliases="stock name,名稱,名称"),
                *_MATERIAL,
                Column(
                    "length",
                    Kind.NUMBER,
                    required=True,
                    aliases=f"stock length,bar length,{_LENGTHS}",
                    measure=LENGTH,
                ),
                Column("available", Kind.COUNT, aliases=f"on hand,in stock,quantity,{_QUANTITIES}"),
                Column("cost", Kind.NUMBER, aliases="price,unit cost,unit price,單價,单价,成本"),
            ),
            required=True,
            aliases="庫存,库存,原料",
            most=MAX_STOCK_ROWS,
            fix="Give the bars to cut from, like --stock 6000 --stock 12000.",
        ),
    ),
    slips=_slips,
)
