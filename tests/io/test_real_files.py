"""Files that other programs and instruments made."""

import numpy as np
import pytest
import segyio
from physics import envelope, peak_time, trace_at

import gpuccp


def test_dip_line_shows_its_flat_events(data):
    image = gpuccp.stack(gpuccp.read(data / "ps/dip.sgy"), gpuccp.VelocityModel.constant(3000, 1500))
    assert (image.grid.shape[0], image.grid.bin[0]) == (1, 20)
    for x in range(1000, 2001, 100):
        assert [peak_time(image, trace_at(image, x), t) for t in (0.5, 1.4)] == pytest.approx([0.5, 1.4])


def test_elastic_line_shows_the_fault(data):
    model = gpuccp.VelocityModel.read(data / "ps/elastic_fault_velocity.csv")
    image = gpuccp.stack(gpuccp.read(data / "ps/elastic_fault.sgy"), model, polarity="inline")
    for x, time in ((1200, 1.150), (2000, 1.218), (1600, 0.8075)):
        assert peak_time(image, envelope(trace_at(image, x)), time, 0.1) == pytest.approx(time, abs=0.012)
    x, strength = image.grid.centres()[0, :, 0], envelope(image.data[0])
    left, right = (strength[:, np.abs(image.times - t) < 0.012].max(axis=1) for t in (1.150, 1.218))
    middle = (x > 1200) & (x < 2000)
    assert x[middle][np.argmax((right > left)[middle])] == pytest.approx(1600, abs=45)


def test_viking_with_equal_velocities_has_its_cdp_fold(data):
    options = {"nmo": "none", "bin": 12.5}
    with pytest.warns(gpuccp.GpuccpWarning, match="fits 600|are lengths"):
        survey = gpuccp.read(data / "field/viking.sgy")
    image = gpuccp.stack(survey, gpuccp.VelocityModel.constant(1700, 1700), **options)
    with segyio.open(data / "field/viking.sgy", ignore_geometry=True) as file:
        cdp, traces = file.attributes(21)[:], file.trace.raw[:]
    expected = [traces[cdp == number].mean(axis=0) for number in np.unique(cdp)]
    np.testing.assert_allclose(image.data[0, :, 1:], np.array(expected)[:, 1:], atol=1e-3)
