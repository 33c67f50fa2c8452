"""A running count of beats, and where its bar lines fall."""

from dataclasses import dataclass

from ..music.meter import COMMON_TIME, Meter


@dataclass
class BarCount:
    """At `time_s` the count is `beats`, which is a multiple of `meter` on every downbeat."""

    time_s: float = 0.0
    beats: float = 0.0
    bpm: float = 0.0  # 0 means that there is no tempo yet.
    meter: Meter = COMMON_TIME
    is_chosen: bool = False  # The performer has shown the bar line, so the ear may not move it.

    def at(self, time_s: float) -> float:
        return self.beats + (time_s - self.time_s) * self.bpm / 60

    def move_to(self, time_s: float) -> None:
        self.beats = self.at(time_s)
        self.time_s = time_s

    def rebar(self, meter: Meter, in_bar: float) -> None:
        """Be `in_bar` beats into a bar of `meter`, keeping the number of the bar, for the sake of phrases."""
        bar = round(self.beats / self.meter - in_bar / meter)
        self.beats = bar * meter + in_bar
        self.meter = meter

    def scale(self, factor: float) -> None:
        """Change the tempo, counting from the last downbeat."""
        self.beats += self.beats % self.meter * (factor - 1)
        self.bpm *= factor
