"""Which trial runs next. The answer does not depend on which of the running ones ends first."""

from dataclasses import dataclass, field

from ...train.models.space import Space
from ...types import Json
from .objective import Budget, Trial
from .tpe import propose


@dataclass
class Agenda:
    space: Space
    budget: Budget
    seed: int
    count: int  # falls if the space runs out of new settings
    defaults_first: bool
    ended: dict[int, Trial]
    running: dict[int, Json] = field(default_factory=dict)

    @property
    def waiting(self) -> list[int]:
        return [n for n in range(1, self.count + 1) if n not in self.ended and n not in self.running]

    def start(self, jobs: int) -> tuple[int, Json] | None:
        """The next trial's number and settings, unless none is left or it must wait for earlier ones."""
        if not (waiting := self.waiting):
            return None
        number = waiting[0]
        known = number - (2 * jobs - 1)  # it learns from trials up to this; the slack keeps the jobs busy
        if len(self.running) >= jobs or any(other <= known for other in self.running):
            return None
        earlier = [trial for n, trial in sorted(self.ended.items()) if n <= known and trial.settings]
        ranked = [trial.settings for trial in sorted(earlier, key=self.budget.rank)]
        begun = {n: trial.settings for n, trial in self.ended.items()} | self.running
        taken = [settings for n, settings in begun.items() if n < number]
        first = number == 1 and self.defaults_first
        settings = {} if first else propose(self.space, ranked, taken, (self.seed, number))
        if settings is None:
            self.count = number - 1
            return None
        self.running[number] = settings
        return number, settings

    def end(self, number: int, measured: Json) -> Trial:
        self.ended[number] = Trial(number, self.running.pop(number), **measured)
        return self.ended[number]
