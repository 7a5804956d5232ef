"""Back-tests, with their days as tables."""

from copulamix.answers import Answer, Picture, by_column, converted
from copulamix.connection import Connection, path_of
from copulamix.frames import Library, record_table
from copulamix.jobs import Job

_DAY_FIELDS = ("date", "row", "value_at_risk", "loss", "steps", "expected_shortfall")
# An earlier release's days lack these.
_DEFAULTS = {"steps": 1, "expected_shortfall": None}


def with_table_of_days(answer: Answer, library: Library) -> Answer:
    """A back-test's answer, whose `days` become a table of this library."""
    days = by_column(
        _DAY_FIELDS, [[(_DEFAULTS | day)[name] for name in _DAY_FIELDS] for day in answer.days], ["date"]
    )
    answer["days"] = record_table(library, days | {name: days[name].astype(int) for name in ("row", "steps")})
    return answer


class RollingBacktest:
    """The outcome of a back-test with refits: `results` has an answer for each level. A notebook draws it."""

    def __init__(self, connection: Connection, job: Job, library: Library) -> None:
        self._connection, self.job = connection, job
        result = job.document["result"]
        self.fits: int = result["fits"]
        self.results = [with_table_of_days(converted(each), library) for each in result["results"]]

    def plot(self, level: float | None = None) -> Picture:
        """The losses against the value at risk and the shortfall, at this level or the first."""
        path = f"{path_of('backtests', self.job.id)}/plot.png"
        return Picture(self._connection.send("GET", path, query={"level": level}).content)

    def _repr_png_(self) -> bytes:
        return bytes(self.plot())

    def __repr__(self) -> str:
        counts = (
            f"{r.exceedances} exceedances at {r.level:g} for {r.expected:.1f} expected" for r in self.results
        )
        return f"<Back-test of {self.results[0].n} days and {self.fits} fits: {'; '.join(counts)}>"
