"""What a user can say of the signal: its orders, what to ignore, where it starts, and when to lock."""

import numpy as np
import pytest

from benchmarks.signals import noisy, stream, tone
from streamtrack import Settings, SettingsError, Tracker, fit, track
from tests.streaming.cases import ONE_LINE, RATE, assert_follows, assert_same, between, clock, line

TIME_S = clock(3.0)
RISING_HZ = 300 + 20 * TIME_S


def rising_at(rows):
    return 300 + 20 * rows.time_s


@pytest.mark.parametrize("orders", [[2, 4, 6], [1, 3.5]], ids=str)
def test_orders_give_the_fundamental_that_they_are_multiples_of(orders):
    samples = noisy(sum(tone(order * RISING_HZ, RATE) for order in orders), RATE, 10, seed=0)
    rows = between(track(samples, RATE, orders=orders, fmin=150, fmax=640, window=0.04), 0.5, 2.9)
    assert_follows(rows, rising_at(rows), 0.2)
    assert np.median(rows.amplitude) == pytest.approx(np.sqrt(2 * len(orders)), rel=0.05)


def test_orders_need_no_other_setting():
    samples = noisy(sum(tone(order * RISING_HZ, RATE) for order in (2, 4, 6)), RATE, 10, seed=0)
    rows = between(track(samples, RATE, orders="2,4,6"), 0.5, 2.9)
    assert_follows(rows, rising_at(rows), 0.2)


@pytest.mark.parametrize(
    ("iq", "settings"),
    [(False, ONE_LINE), (True, ONE_LINE), (False, {}), (False, ONE_LINE | {"params": "fit"})],
    ids=["real", "iq", "no options", "fit"],
)
def test_a_louder_line_in_an_ignored_band_does_no_harm(iq, settings):
    samples = line(300, 360, 3.0, iq=iq) + 10 * tone(np.full(len(TIME_S), 700.0), RATE, iq=iq)
    rows = between(track(samples, RATE, ignore=[[680, 720]], **settings), 0.5, 2.8)
    assert_follows(rows, rising_at(rows), 0.5)


@pytest.mark.parametrize("iq", [False, True])
def test_the_edges_of_an_ignored_band_are_not_taken_for_lines(iq):
    noise = np.random.default_rng(1).standard_normal((20 * RATE, 2)) @ [1, 1j if iq else 0]
    rows = track(noise, RATE, ignore=[[200, 300], [500, 900]], **ONE_LINE)
    assert rows.locked.mean() < 0.01


@pytest.mark.parametrize("settings", [ONE_LINE, {}, {"preset": "whistle", "fmin": 100}], ids=str)
def test_the_line_at_start_hz_is_followed_beside_louder_ones(settings):
    others = sum(tone(np.full(len(TIME_S), hz), RATE) for hz in (800.0, 950.0))
    rows = between(track(line(300, 360, 3.0) + 3 * others, RATE, start_hz=310, **settings), 0.5, 2.9)
    assert_follows(rows, rising_at(rows), 3)


def test_it_is_not_given_up_for_a_louder_line_when_it_pauses():
    sounding = np.abs(TIME_S - 1.5) > 0.25
    samples = noisy(
        sounding * tone(RISING_HZ, RATE) + 3 * tone(np.full(len(TIME_S), 800.0), RATE), RATE, 20, 2
    )
    rows = track(samples, RATE, start_hz=300, **ONE_LINE)
    assert rows.frequency_hz[rows.locked].max() < 400
    assert between(rows, 2.0, 2.9).locked.all()


@pytest.mark.parametrize("params", ["adapt", "fit"])
def test_the_threshold_moves_the_lock_and_nothing_else(params):
    samples = line(400, 400, 1.0, snr_db=-11)
    usual, strict = (track(samples, RATE, params=params, threshold=it, **ONE_LINE) for it in (0.05, 0.999))
    np.testing.assert_array_equal(usual.frequency_hz, strict.frequency_hz)
    np.testing.assert_array_equal(usual.locked, usual.confidence >= 0.05)
    np.testing.assert_array_equal(strict.locked, strict.confidence >= 0.999)
    assert usual.locked.any()


@pytest.mark.parametrize("grid_hz", [50.02, 59.97])
def test_hum_finds_the_grid_among_louder_room_tones(grid_hz):
    rate, count = 1000, 120_000
    hum = 0.1 * tone(np.full(count, grid_hz), rate, (0, 1, 0, 1, 0, 0.5))
    tones = sum(tone(np.full(count, hz), rate) for hz in (54.0, 141.0, 191.0))
    rows = between(track(noisy(hum + tones, rate, 5, seed=3), rate, preset="hum"), 30, 110)
    assert_follows(rows, grid_hz, 0.01)


def test_the_rows_do_not_depend_on_the_chunks():
    samples, settings = line(300, 330, 1.0), ONE_LINE | {"ignore": "680:720", "start_hz": 300}
    for rows, again in zip(*(stream(samples, RATE, [size], **settings) for size in (RATE, 77)), strict=True):
        assert_same(again, rows)


@pytest.mark.parametrize(
    ("name", "given", "meant"),
    [
        ("orders", "6, 2,4", (2, 4, 6)),
        ("orders", np.array([1, 3.5]), (1, 3.5)),
        ("orders", 2, (2,)),
        ("orders", [], None),
        ("ignore", "45-47, 59.5:60.5", ((45, 47), (59.5, 60.5))),
        ("ignore", "[[-50, -40]]", ((-50, -40),)),
        ("ignore", "-50--40,1e-3:1", ((-50, -40), (1e-3, 1))),
        ("ignore", [45, 47], ((45, 47),)),
    ],
    ids=str,
)
def test_lists_may_be_written_in_several_ways_and_are_stored_plainly(name, given, meant):
    settings = Settings.load(**{name: given})
    assert getattr(settings, name) == meant
    assert Settings.load(**settings.to_dict()) == settings


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"orders": [2, 2]}, "different multiples"),
        ({"orders": "two"}, "such as 2,4,6"),
        ({"orders": [50], "fmin": 100}, "lower --orders"),
        ({"ignore": [[47, 45]]}, "a lower and a higher"),
        ({"ignore": [45]}, "pairs"),
        ({"ignore": [[-5000, 5000]]}, "narrower --ignore"),
        ({"start_hz": 900, "fmax": 500}, "--start-hz within it"),
        ({"threshold": 1}, "between 0 and 1"),
        ({"combine": True, "tracks": 2}, "--tracks 1"),
    ],
    ids=str,
)
def test_an_impossible_setting_is_refused_with_its_cure(settings, words):
    with pytest.raises(SettingsError, match=words):
        Tracker(RATE, **settings)


@pytest.mark.parametrize("settings", [{"orders": [2]}, {"start_hz": 300}], ids=str)
def test_a_fit_does_not_silently_drop_what_it_cannot_use(settings):
    with pytest.raises(SettingsError, match="only for the streaming tracker"):
        track(line(300, 300, 0.2), RATE, params="fit", **settings)


def test_the_threshold_does_not_choose_the_stretches_that_are_fitted():
    samples = np.concatenate([line(400, 400, 0.5, snr_db=0), line(600, 600, 0.5, snr_db=-8)])
    usual, strict = (fit(samples, RATE, threshold=it, **ONE_LINE) for it in (0.05, 0.999999))
    assert usual == strict
