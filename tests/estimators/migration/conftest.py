import pytest

from hedonic_spark.estimators.migration.frames import Frames
from hedonic_spark.estimators.migration.model import fit_migration
from hedonic_spark.estimators.migration.probabilities import fit_probabilities
from hedonic_spark.estimators.migration.problem import Problem
from hedonic_spark.simulate.migration.country import SETTINGS
from hedonic_spark.simulate.migration.files import migration_frames


@pytest.fixture(scope="session")
def small():
    return migration_frames(seed=1, people=1_200, places=8, periods=6)


@pytest.fixture(scope="session")
def problem(small):
    frames = Frames.of(small.people, small.places, small.wages, SETTINGS)
    return Problem.of(frames.people, frames.places, frames.wages, SETTINGS)


@pytest.fixture(scope="session")
def first_step(problem):
    return fit_probabilities(problem, birth_ties=True)


@pytest.fixture(scope="session")
def fitted(small):
    return fit_migration(small.people, small.places, SETTINGS, small.wages)
