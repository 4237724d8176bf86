"""What a store holds. A saved store opens in every later release, so fields are only added."""

import hashlib
import json
from enum import StrEnum
from typing import Any

from pydantic import Field

from steelcp.core.records import Record
from steelcp.core.result import Status
from steelcp.files import json_format

STORE_FORMAT = 1

Amount = int | float


def fingerprint(content: Any) -> str:
    data = content if isinstance(content, bytes) else json.dumps(content, default=str).encode()
    return hashlib.sha256(data).hexdigest()[:20]


def as_json(record: Record) -> str:
    return json_format.dumps(record.model_dump(mode="json"))


class StoredInstance(Record):
    """An instance's copy in the store, named after its content."""

    id: str
    problem: str
    goals: tuple[str, ...]
    # A result speaks of one of these: the last, once all before it are 0.
    leading_goals: tuple[str, ...]


class Reference(Record):
    """The value of a plan that is known from elsewhere."""

    figure: str
    value: Amount
    proven: bool


class Scaling(Record):
    fields: str
    factor: Amount


class Case(Record):
    name: str
    group: str
    instance: StoredInstance
    reference: Reference | None = None
    scaling: Scaling | None = None


class Job(Record):
    """All that decides what a run does. Equal jobs are run once."""

    instance: str
    method: str
    backend: str
    options: dict[str, Any]
    seed: int
    time_limit: Amount
    threads: int
    memory_limit: int | None
    # The fingerprint of the files of a user's own formulation.
    code: str | None = None
    # Where costs were scaled: the instance as it was, to price the plan by.
    unscaled: str | None = None

    @property
    def id(self) -> str:
        return fingerprint(self.model_dump(mode="json", exclude_defaults=True))


class Entry(Record):
    """A job's place in an experiment."""

    case: Case
    label: str
    job: Job


class Experiment(Record):
    name: str
    figures: tuple[str, ...]
    entries: tuple[Entry, ...]


class Manifest(Record):
    """What the report shows: the latest command's experiments, after those kept from before."""

    format: int = STORE_FORMAT
    suite: str = ""
    description: str = ""
    experiments: tuple[Experiment, ...] = ()
    # By the fingerprint of how each was made, so that resuming need not make it again.
    instances: dict[str, StoredInstance] = Field(default_factory=dict)


class Failure(StrEnum):
    REFUSED = "refused"
    CRASHED = "crashed"
    OVERRAN = "overran"
    OUT_OF_MEMORY = "out of memory"
    # A plan failed the check, or the run's own claims contradict each other.
    WRONG = "wrong"


class Goal(Record):
    name: str
    value: Amount | None
    bound: Amount | None
    status: Status


class Models(Record):
    """The models that a run built: their number, the time for all, and the largest's size."""

    count: int
    build_seconds: float
    variables: int | None
    constraints: int | None


class Answer(Record):
    """What a run's own process reports."""

    status: Status | Failure
    message: str = ""
    # What the job's `auto` turned out to be.
    method: str | None = None
    backend: str | None = None
    goals: tuple[Goal, ...] = ()
    figures: dict[str, Amount] = Field(default_factory=dict)
    unscaled_figures: dict[str, Amount] | None = None
    # For an estimate that was sampled: each figure's 95% interval.
    intervals: dict[str, tuple[float, float]] = Field(default_factory=dict)
    trace: tuple[tuple[float, Amount | None, Amount | None], ...] = ()
    seconds: float | None = None
    compile_seconds: float = 0
    models: Models | None = None
    peak_mb: int = 0


class Machine(Record):
    host: str
    system: str
    processor: str
    cores: int
    memory_mb: int
    versions: dict[str, str]


class StoredRun(Record):
    job: Job
    answer: Answer
    ended: str
    # From the start of the process to its end. None, like the machine, if its worker was lost.
    command_seconds: float | None = None
    machine: Machine | None = None
    # Empty where the run was not pinned.
    cores: tuple[int, ...] = ()
