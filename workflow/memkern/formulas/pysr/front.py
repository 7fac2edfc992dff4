"""PySR's Pareto front: the most accurate formula found at each size."""

from collections.abc import Iterable
from dataclasses import astuple, dataclass, fields, replace
from math import inf, isfinite, log

from memkern.errors import InputError


@dataclass(frozen=True)
class Candidate:
    """`score` is the fall of log(loss) for each unit of complexity since the previous row."""

    complexity: int
    loss: float
    score: float
    equation: str


HEADER = "\t".join(field.name for field in fields(Candidate))


@dataclass(frozen=True)
class Front:
    candidates: tuple[Candidate, ...]

    @classmethod
    def of(cls, candidates: Iterable[Candidate]) -> "Front":
        """Those that beat every shorter one, with their scores as PySR defines them."""
        rows: list[Candidate] = []
        finite = (row for row in candidates if isfinite(row.loss))
        for row in sorted(finite, key=lambda row: (row.complexity, row.loss)):
            if not rows:
                rows.append(replace(row, score=0.0))
            elif row.loss < (last := rows[-1]).loss:
                fall = log(last.loss / row.loss) if row.loss else inf
                rows.append(replace(row, score=fall / (row.complexity - last.complexity)))
        return cls(tuple(rows))

    def select(self) -> Candidate:
        """The candidate with the highest score; the simpler one in a tie."""
        return max(self.candidates, key=lambda row: (row.score, -row.complexity))

    def text(self) -> str:
        rows = ("\t".join(map(str, astuple(row))) for row in self.candidates)
        return "\n".join([HEADER, *rows]) + "\n"

    @classmethod
    def from_text(cls, text: str) -> "Front":
        try:
            header, *lines = text.splitlines()
            rows = (line.split("\t") for line in lines)
            candidates = tuple(
                Candidate(int(size), float(loss), float(score), equation)
                for size, loss, score, equation in rows
            )
            if header == HEADER and candidates and text.endswith("\n"):
                return cls(candidates)
        except ValueError:
            pass
        raise InputError("A stored PySR front is damaged or cut short. Delete it and search again.")
