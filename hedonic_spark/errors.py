"""Errors that a user can act on."""

from collections.abc import Iterable, Sequence


class HedonicError(Exception):
    """What went wrong (`cause`), where (`file`, `place`) and what to do about it (`remedy`)."""

    def __init__(self, cause: str, remedy: str = "", file: str = "", place: str = "") -> None:
        super().__init__(cause, remedy, str(file), place)
        self.cause, self.remedy, self.file, self.place = cause, remedy, str(file), place

    def __str__(self) -> str:
        where = ", ".join(part for part in (self.file, self.place) if part)
        said = f"{where}: {self.cause}" if where else self.cause
        return f"{said}\n  {self.remedy}" if self.remedy else said


class InputError(HedonicError):
    """A study, a file or a frame is not as it must be."""


class EstimationError(HedonicError):
    """The data cannot give this estimate. In a run it stops only its own region and model."""


class StoreError(HedonicError):
    """A store cannot be opened or written."""


class SetupError(HedonicError):
    """Java, Spark or Delta is missing."""


def gathered(problems: Sequence[HedonicError]) -> HedonicError:
    """Several problems as one error, so that a user mends them in one go."""
    if len(problems) == 1:
        return problems[0]
    return InputError(f"{len(problems)} problems.\n" + "\n".join(f"- {each}" for each in problems))


def raise_all(problems: Sequence[HedonicError]) -> None:
    """Raise the problems, if there are any."""
    if problems:
        raise gathered(problems)


def spans(years: Iterable[int]) -> str:
    """Years for a message, as in `2009, 2015-2017`."""
    runs: list[list[int]] = []
    for year in sorted(years):
        if runs and runs[-1][-1] == year - 1:
            runs[-1][1:] = [year]
        else:
            runs.append([year])
    return ", ".join("-".join(map(str, run)) for run in runs)
