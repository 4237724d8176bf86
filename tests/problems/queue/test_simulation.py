import pytest

from steelcp.core.deadline import Deadline, OutOfTimeError
from steelcp.problems.queue import simulation
from tests.helpers import example, solve
from tests.problems.queue.machines import machine, simulate

PAIR = machine(200, [(0.05, 5), (0.04, 8)], [[0, 6], [3, 0]])


def test_one_seed_gives_one_answer():
    first, same, other = (simulate(PAIR, 100, seed=seed).estimate for seed in (1, 1, 2))
    assert first == same != other


def test_the_intervals_hold_the_truth_19_times_in_20():
    truth = solve(PAIR).figures
    samples = [simulate(PAIR, 200, seed=seed).estimate.overall for seed in range(300)]
    for name, value in truth.items():
        held = sum(low <= value <= high for low, high in (each[name].interval for each in samples))
        assert 270 <= held <= 297, name


def test_a_run_carries_on_from_block_to_block(monkeypatch):
    monkeypatch.setattr(simulation, "_BLOCK", 4)
    truth = solve(PAIR).figures
    for name, (value, (low, high)) in simulate(PAIR, 1000).estimate.overall.items():
        assert value == pytest.approx(truth[name], abs=high - low), name


def test_a_type_never_seen_has_no_times():
    unseen = simulate(machine(10, [(1, 1), (0, 1)]), 10).by_type["B"]
    assert (unseen["setups"], unseen["waiting_time"]) == (0, None)


@pytest.mark.parametrize("stop", [OutOfTimeError, KeyboardInterrupt])
def test_a_stop_reports_the_runs_so_far(monkeypatch, stop):
    def check(_):
        raise stop

    monkeypatch.setattr(Deadline, "check", check)
    result = simulate(example("queue-75"), 10**9)
    assert (result.status, result.run.interrupted) == ("estimate", stop is KeyboardInterrupt)
    assert f"after {result.estimate.runs} of 1,000,000,000 runs" in result.reasons[0]


def test_a_stop_within_the_first_run_gives_no_figures():
    result = simulate(machine(10**8, [(0.5, 1)]), 10, time_limit=1e-9)
    assert (result.status, result.figures, result.answered) == ("unknown", {}, False)
