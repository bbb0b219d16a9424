"""What a stage of one's own is written with."""

from streamseis.engine.stage import Needs, Samples, Setup, Stage, Step, Waiting
from streamseis.engine.streams import Stream, Traces
from streamseis.rows import Row, Time, Withdrawal
from streamseis.settings.fields import Band, Duration, Section
from streamseis.times import duration

__all__ = [
    "Band",
    "Duration",
    "Needs",
    "Row",
    "Samples",
    "Section",
    "Setup",
    "Stage",
    "Step",
    "Stream",
    "Time",
    "Traces",
    "Waiting",
    "Withdrawal",
    "duration",
]
