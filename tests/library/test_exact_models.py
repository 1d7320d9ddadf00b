"""The exact values that judge the adaptive sampler, beside plain counting and the reference."""

import pytest
from cases import arrays, cancelling, large, networks, signals
from cases.plain_counting import counted

DRAWS = 40_000


def assert_counted(point):
    deviation = (point.truth * (1 - point.truth) / DRAWS) ** 0.5
    assert counted(point, DRAWS) == pytest.approx(point.truth, abs=4 * deviation)


@pytest.mark.parametrize("number", range(3 * len(cancelling.FAMILIES)), ids=cancelling.family)
def test_a_cancelling_model_fails_as_often_as_it_says(number):
    assert_counted(cancelling.random_model(number, depth=0.1))


@pytest.mark.parametrize("number", range(3 * len(arrays.FAMILIES)), ids=arrays.family)
def test_an_array_model_fails_as_often_as_it_says(number):
    assert_counted(arrays.random_model(number, depth=0.1))


@pytest.mark.parametrize("name", signals.rare_values())
def test_a_rare_value_is_as_common_as_it_says(name):
    assert_counted(signals.rare_values(depth=0.05)[name])


@pytest.mark.parametrize(
    ("cases", "name"),
    [
        (signals.by_hand, "log_det rows=2 columns=2 bits=12 at 30 dB"),
        (signals.with_arrays, "log_det rows=2 columns=2 bits=12 at 30 dB"),
        (signals.surfaces, "blind_surface count=32 at 5 dB"),
    ],
)
def test_a_shallow_reference_case_is_counted(cases, name):
    assert_counted(cases()[name])


@pytest.mark.parametrize(
    ("size", "bits", "snr_db"), [(2, 12, 30), (2, 12, 55), (4, 16, 26)], ids=str
)
def test_the_log_det_transform_keeps_its_digits_far_out(size, bits, snr_db):
    name = f"log_det rows={size} columns={size} bits={bits} at {snr_db} dB"
    value = arrays.log_det_cdf(size, size, bits)(10 ** (-snr_db / 10))
    assert value == pytest.approx(signals.with_arrays()[name].truth, rel=1e-3, abs=0)


@pytest.mark.parametrize("count", [16, 64, 256, 1024])
def test_the_surface_transform_keeps_its_digits_far_out(count):
    points = signals.surfaces().items()
    (point,) = (point for name, point in points if name.startswith(f"surface count={count} "))
    value = large.surface_cdf([1] * count)(10 ** (-point.snr_db / 10))
    assert value == pytest.approx(point.truth, rel=1e-3, abs=0)


def test_large_networks_fail_as_often_as_they_say():
    for point in [*large.uneven(depth=0.1).values(), large.best_of_16(snr_db=4)]:
        assert_counted(point)


def test_the_best_of_four_relays_has_the_reference_outage():
    point = networks.reference_points()["best_af K=4 x=3 at 30 dB"]
    assert large.best_of_four_outage(30) == pytest.approx(point.truth, rel=1e-3, abs=0)
