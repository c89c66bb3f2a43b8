"""Compute what a plan lacks, task by task."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

from simstudy.arrays import Floats
from simstudy.engine.backlog import Backlog, Rota
from simstudy.engine.progress import Progress
from simstudy.engine.store import Store
from simstudy.engine.tasks import Backend
from simstudy.engine.versions import Versions
from simstudy.study import targets
from simstudy.study.units import RATE, Unit


@dataclass
class Runner:
    store: Store
    backend: Backend
    progress: Progress
    versions: Versions = frozenset()  # those that have computed for it

    def compute(self, units: Sequence[Unit], backlogs: Sequence[Backlog]) -> None:
        """Simulated rates come first, since methods need them."""
        self._drain(Rota((one for one in backlogs if one.unit.purpose == RATE), {}))
        self._drain(Rota(backlogs, self._simulated_rates(units)))

    def _simulated_rates(self, units: Sequence[Unit]) -> dict[str, float]:
        """By setting, from its pair of units."""
        pairs: dict[str, list[Floats]] = defaultdict(list)
        for unit in units:
            if unit.purpose == RATE:
                block = self.store.load(unit.key, unit.replicates, 1, unit.fields)
                pairs[unit.setting.key].append(block.values)
        return {setting: targets.simulated_rate(*pair) for setting, pair in pairs.items()}

    def _drain(self, rota: Rota) -> None:
        backend, running = self.backend, 0
        while rota.turns or running:
            while rota.turns and backend.room() > 0:
                backend.submit(rota.next_task(backend.workers()))
                running += 1
            for task, outcomes in backend.collect():
                running -= 1
                for piece, outcome in zip_longest(task.pieces, outcomes):
                    if outcome:
                        self.store.save(piece.unit.key, outcome.block)
                        self.versions |= outcome.block.versions
                    rota.settle(piece, outcome)
                self.progress.advance(sum(outcome.seconds for outcome in outcomes))
            self.progress.show(backend.workers())
