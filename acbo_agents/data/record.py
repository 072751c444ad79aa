"""What an agent has seen."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field

from acbo_agents.data.rounds import Round, as_columns
from acbo_envs.graph import CausalGraph, Floats, Ints

MOST_ASKED = 1000


@dataclass
class Record:
    """The rounds so far, and what is known of the coming ones.

    Attributes:
        batches: The rounds, grouped as the models were taught them.
        size: How many rounds those are.
        context: What has been shown of the next round, on the unit cube.
        drawn: The agent's own actions whose rounds are still to come.
        pending: What ``ask`` has given and no round has answered, as rows of codes.
        sample: The actions that lasting weights are about, where those were drawn at random.
    """

    graph: CausalGraph
    batches: list[Sequence[Round]] = field(default_factory=list)
    size: int = 0
    context: Floats | None = None
    drawn: deque[tuple[float, ...]] = field(default_factory=lambda: deque(maxlen=MOST_ASKED))
    pending: deque[Floats] = field(default_factory=lambda: deque(maxlen=10 * MOST_ASKED))
    sample: Ints | None = None

    def add(self, batch: Sequence[Round]) -> None:
        self.batches.append(batch)
        self.size += len(batch)

    def rounds(self) -> list[Round]:
        return [turn for batch in self.batches for turn in batch]

    def columns(self) -> dict[str, Floats]:
        return as_columns(self.graph, self.rounds())
