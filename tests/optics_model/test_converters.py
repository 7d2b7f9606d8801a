import numpy as np

from optics_model.converters import Converter, sine
from optics_model.noise import DETECTOR, VACUUM, gaussian


def test_codes_are_nearest_and_clip():
    adc = Converter(bits=4, full_scale=2.0)
    codes = adc.encode(np.array([0.0, 0.12, 0.13, 0.125, 0.375, -0.13, 1.9, 50.0, -2.0, -50.0]))
    assert codes.tolist() == [0, 0, 1, 0, 2, -1, 7, 7, -8, -8]
    assert adc.decode(np.array([7, -8])).tolist() == [1.75, -2.0]


def test_sine():
    angles = np.linspace(-40, 40, 20001)
    assert np.abs(sine(angles) - np.sin(angles)).max() < 1e-11


def test_noise_is_standard_white_and_apart_by_key_and_stream():
    counters = np.arange(200_000, dtype=np.uint64)
    draws = [
        gaussian(np.uint64(key), counters, np.uint64(stream))
        for key, stream in ((1, DETECTOR), (1, VACUUM), (2, DETECTOR))
    ]
    draws.append(np.roll(draws[0], 1))
    assert np.abs(np.mean(draws, axis=1)).max() < 0.01
    np.testing.assert_allclose(np.cov(draws), np.eye(4), atol=0.01)
