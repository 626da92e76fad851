"""The one rule for what counts as a station."""

import numpy as np
import pytest
from physics import UTM

from gpuccp import Survey
from gpuccp.survey.geometry.stations import NO_STATION, Stations
from gpuccp.survey.survey import flow_of

SPACING = 25.0


@pytest.fixture(params=["source", "receiver"])
def kind(request):
    return request.param


def readings(stations, repeats=30):
    """Each station's position so many times, and the number of each."""
    numbers = np.tile(np.arange(len(stations)), repeats)
    return np.column_stack([stations, np.zeros(len(stations))])[numbers] + np.round(UTM), numbers


@pytest.mark.parametrize("decimals", [3, 0], ids=["to a millimetre", "to a metre"])
def test_readings_of_a_position_are_one_station(kind, decimals):
    positions, numbers = readings(SPACING * np.arange(40))
    positions = (positions + np.random.default_rng(0).uniform(-1.5, 1.5, positions.shape)).round(decimals)
    stations = Stations.among(kind, positions, SPACING)
    np.testing.assert_array_equal(stations.numbers(positions), numbers)
    np.testing.assert_allclose(stations.positions[:, 0] - round(UTM[0]), SPACING * np.arange(40), atol=1)


@pytest.mark.parametrize(
    "places",
    [2.5 * np.arange(100), np.sort([*(SPACING * np.arange(20)), 4 * SPACING + 3])],
    ids=["dense shots", "a node that was laid again"],
)
def test_positions_that_many_traces_share_stay_apart(kind, places):
    positions, numbers = readings(places)
    np.testing.assert_array_equal(Stations.among(kind, positions, SPACING).numbers(positions), numbers)


def test_rounding_does_not_part_a_station(kind):
    positions, numbers = readings(SPACING * np.arange(40))
    positions[::7] += 0.01
    np.testing.assert_array_equal(Stations.among(kind, positions, SPACING).numbers(positions), numbers)


def test_a_position_that_was_not_seen_has_no_station(kind):
    positions, _ = readings(SPACING * np.arange(4))
    assert (Stations.among(kind, positions, SPACING).numbers(positions + 500) == NO_STATION).all()


@pytest.mark.parametrize("nodes", [1, 2])
@pytest.mark.parametrize("interval", [1.0, 2.0, 5.0, 6.25])
def test_dense_shots_into_a_few_nodes_stay_apart(nodes, interval):
    shots, receivers = np.indices((200, nodes)).reshape(2, -1)
    survey = Survey(np.ones((len(shots), 10)), interval * shots, 200.0 * receivers, dt=0.004)
    assert len(Stations.of(flow_of(survey[:-1]), "source")) == len(set(shots[:-1]))
