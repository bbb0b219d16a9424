"""Single values far from their neighbours, judged as the values arrive."""

from dataclasses import dataclass, replace

from streamseis.stages.dvv.rows import VelocityChange


@dataclass
class Neighbours:
    """What one pair and band remembers.

    A jump is an outlier at once, so that it raises no alert, and is revised to `ok` if
    the next value bears it out.
    """

    last_percent: float | None = None
    suspect: VelocityChange | None = None

    def judge(self, row: VelocityChange, limit: float) -> list[VelocityChange]:
        """The row, perhaps flagged, after the revision of the one before, if any."""
        value = row.dvv_percent
        if row.quality != "ok" or value is None:
            return [row]

        def near(other: float | None) -> bool:
            return other is None or abs(value - other) <= limit

        suspect, self.suspect = self.suspect, None
        borne_out = [suspect] if suspect and near(suspect.dvv_percent) else []
        if borne_out or near(self.last_percent):
            self.last_percent = value
            return [*borne_out, row]
        self.suspect = row
        return [replace(row, quality="outlier")]
