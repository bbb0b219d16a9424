"""Stages that send given rows, in place of the stages upstream."""

from streamseis.engine.stage import Needs, Stage
from streamseis.rows import Withdrawal
from streamseis.times import SECOND


class Planted(Stage):
    """Sends each result in the step that holds its time; or at a time given with it."""

    name, needs, state = "planted", Needs(10 * SECOND), None

    def __init__(self, results):
        self.due = [
            one if isinstance(one, tuple) else (one.time, one) for one in results
        ]
        rows = (one.row if isinstance(one, Withdrawal) else one for _, one in self.due)
        self.makes = tuple({type(row) for row in rows})

    def busy(self):
        return True

    def step(self, step):
        return [one for at, one in self.due if step.start_ns <= at < step.end_ns]
