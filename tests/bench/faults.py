"""Formulations that misbehave, each in its own way. A benchmark loads this file."""

import os
import signal
import time
from functools import partial
from pathlib import Path

import steelcp


def one_piece_a_bar(instance, stage, *, exact=False, spare=0):
    from ortools.math_opt.python import mathopt

    [stock], pieces = instance.stock, sum(piece.quantity for piece in instance.pieces)
    model = mathopt.Model()
    model.minimize(model.add_integer_variable(lb=pieces, ub=pieces))
    patterns = [
        {
            "stock": stock.length,
            "runs": p.quantity + spare,
            "cuts": [{"length": p.length, "count": 1}],
        }
        for p in instance.pieces
    ]
    return steelcp.Formulation(model, lambda _: steelcp.CuttingPlan(patterns=patterns), exact=exact)


def gated(instance, stage):
    """Says which process it is in, and then waits until the test opens the gate."""
    gate = Path(instance.meta["gate"])
    gate.with_name("entering").write_text(str(os.getpid()))
    gate.with_name("entering").replace(gate.with_name("waiting"))
    while not gate.exists():
        time.sleep(0.02)
    return one_piece_a_bar(instance, stage)


def hoards(instance, stage):
    hoard = b"x" * (400 << 20)
    time.sleep(len(hoard))


BUILDERS = {
    "boasts": partial(one_piece_a_bar, exact=True),
    "cheats": partial(one_piece_a_bar, spare=-1),
    "raises": lambda instance, stage: 1 / 0,
    "dies": lambda instance, stage: os.kill(os.getpid(), signal.SIGKILL),
    "hoards": hoards,
    "gated": gated,
}
for name, build in BUILDERS.items():
    steelcp.register_formulation("cutting", name, build, goals=["bars"], refuses=lambda _: None)
steelcp.register_formulation("cutting", "fussy", gated, goals=["bars"], refuses=lambda _: "stock")
