import steelcp


def line(length, quantity, billet="A"):
    return {"billet": billet, "length": length, "quantity": quantity}


def order(name, due, *lines, **fields):
    return {"name": name, "due": due, "lines": list(lines), **fields}


def book(*orders, **fields):
    """Two sizes of 12 m billet, which take 10 to roll and 3 or 5 to change between."""
    billets = [
        {"name": name, "grade": "G", "size": size, "length": 12, "roll_time": 10}
        | {"common_lengths": [4]}
        for name, size in (("A", "small"), ("B", "large"))
    ]
    return steelcp.read(
        {
            "problem": "rolling",
            "billets": billets,
            "setup_time": {"small": {"large": 5}, "large": {"small": 3}},
            "costs": {"waste": 100, "common_surplus": 1, "special_surplus": 10},
            "orders": list(orders),
        }
        | fields
    )
