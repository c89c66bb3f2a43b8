"""How work is cut into tasks, told of, and foreseen. The clock here is a stand-in."""

import re
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from commands import SMALL, blocks, cli, run, setting, wait_until, write_config

from simstudy.engine import forecast, progress, tasks
from simstudy.engine.batches import Batch
from simstudy.engine.cluster import pack, run_packed
from simstudy.engine.schedule import Range, Schedule, make_backlogs
from simstudy.running import plan_studies
from simstudy.study.plan import Overrides

pytestmark = pytest.mark.usefixtures("here")


def backlogs_of(**changes):
    [plan] = plan_studies([SMALL | changes], Overrides())
    return make_backlogs((unit, [Range(0, unit.replicates)]) for unit in plan.units)


@pytest.fixture
def clock(monkeypatch):
    """Replicates take `clock.pace(unit)` seconds, after 5 s of compiling and a set-up each time."""
    clock = SimpleNamespace(now=0.0, compiling=5.0, pace=None)

    class Replicator:
        most = 256

        def __init__(self, units, _rates):
            self.units = units
            clock.now += 5e-4

        def run(self, replicates):
            for unit in self.units:
                clock.now += clock.compiling + len(replicates) * clock.pace(unit)
                clock.compiling, shape = 0.0, (len(replicates), 1, 1)
                yield Batch(np.array(replicates), np.zeros((*shape, 0)), np.zeros(shape, bool))

    monkeypatch.setattr(tasks, "Replicator", Replicator)
    for module in (tasks, forecast):
        monkeypatch.setattr(module, "time", SimpleNamespace(perf_counter=lambda: clock.now))
    return clock


def results_of(reports, piece=0):
    return tasks.gathered([one for report in reports if report.piece == piece for one in report[1]])


def work_through(backlogs, workers):
    """The results of each task, with every worker busy at once."""
    schedule, finished = Schedule(backlogs, {}, None), []
    while running := list(filter(None, [schedule.next_task(workers) for _ in range(workers)])):
        for task in running:
            reports = list(task.run())
            finished.append([])
            for index, piece in enumerate(task.pieces):
                [key], reached = [unit.key for unit in piece.units], piece.start
                for result in results_of(reports, index):
                    schedule.backlogs[key].learn(len(result.batch.numbers), result.pace)
                    finished[-1].append(result)
                    reached = result.batch.stop
                if reached < piece.stop:
                    schedule.put_back(key, Range(reached, piece.stop))
    done = sum(len(result.batch.values) for results in finished for result in results)
    assert done == sum(backlog.unit.replicates for backlog in backlogs)
    assert not any(backlog.unfinished for backlog in backlogs)
    return finished


def test_many_small_units_share_tasks_and_get_one_batch_each(clock):
    clock.pace = lambda unit: 5e-5
    backlogs = backlogs_of(settings=[setting(n=list(range(10, 510)))], replicates=100)
    finished = work_through(backlogs, workers=2)
    assert len(finished) < 30
    assert sum(map(len, finished)) < 520


def test_a_unit_far_slower_than_its_kind_still_saves_often(clock):
    clock.compiling, clock.pace = 0, lambda unit: 0.3 if unit.n == 29 else 1e-5
    finished = work_through(
        backlogs_of(settings=[setting(n=list(range(10, 30)))], replicates=200), 2
    )
    assert max(sum(outcome.seconds for outcome in outcomes) for outcomes in finished) < 3


def test_a_few_slow_replicates_reach_every_worker_at_once():
    schedule = Schedule(backlogs_of(replicates=8), {}, None)
    assert [schedule.next_task(4).pieces[0].start for _ in range(4)] == [0, 1, 2, 3]


def test_a_batch_of_tiny_replicates_has_a_bounded_size(clock):
    clock.pace = lambda unit: 1e-7
    finished = work_through(backlogs_of(replicates=10**6), workers=1)
    assert len(finished) < 10
    assert max(len(one.batch.values) for outcomes in finished for one in outcomes) < 2**18


@pytest.mark.parametrize("pace", [lambda unit: 2e-5, lambda unit: unit.n**2 / 1e6, lambda unit: 40])
@pytest.mark.parametrize("sizes", [[30], list(range(10, 400))])
def test_the_forecast_follows_the_real_pace_and_not_the_first_guess(clock, pace, sizes):
    clock.pace = pace
    backlogs = backlogs_of(settings=[setting(n=sizes)], replicates=10**4)
    truth = sum(10**4 * pace(backlog.unit) for backlog in backlogs)
    assert 1 / 2 < forecast.core_seconds(backlogs) / truth < 2
    assert clock.now < 100


def test_a_dry_run_reports_the_forecast_of_what_is_left(clock):
    write_config(replicates=1000)
    clock.pace = lambda unit: 0.25
    assert re.search("roughly 25[01] core-seconds", cli("run", "study.yaml", "--dry-run").stdout)


def test_a_real_run_writes_one_file_for_a_small_unit():
    write_config(settings=[setting(n=list(range(10, 60)))], methods=["estimate"], measures=None)
    run()
    assert 50 <= len(blocks()) <= 55


def test_large_data_travel_beside_a_task_and_once(rng):
    np.save("x.npy", rng.normal(size=20_000))
    backlogs = backlogs_of(settings=[setting(population="x.npy", n=[20, 30])])
    task = tasks.Task([tasks.Piece([backlog.unit], 0, 3, [None]) for backlog in backlogs], 1e3)
    pickled, bulky = pack(task)
    assert len(pickled) < 20_000 < sum(array.nbytes for array in bulky) < 2 * 8 * 20_000 + 1
    for piece in (0, 1):
        [there], [here] = (
            results_of(one, piece) for one in (run_packed(pickled, bulky), task.run())
        )
        np.testing.assert_array_equal(there.batch.values, here.batch.values)


def test_a_file_gets_lines_of_progress_even_during_one_long_replicate(monkeypatch):
    monkeypatch.setattr(progress, "LINE_SECONDS", 0.02)
    backlogs = backlogs_of(replicates=100)
    with Path("log").open("w") as log, monkeypatch.context() as redirected:
        redirected.setattr("sys.stderr", log)
        with progress.show_progress(backlogs) as shown:
            wait_until(lambda: "0% done" in Path("log").read_text())
            backlogs[0].unfinished, backlogs[0].measured = 75, 2.0
            shown.advance(50.0)
            wait_until(lambda: "25% done" in Path("log").read_text())
        time.sleep(0.05)  # a line that was under way gets written
    assert re.search(
        r"^Progress: 25% done, \S+ gone, about 02:30 left.$", Path("log").read_text(), re.M
    )
