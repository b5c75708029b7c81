"""`motion.video`, `motion.Live` and their Dask form."""

import warnings

import dask
import dask.array as da
import h5py
import numpy as np
import psutil
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qishdr
import qishdr.dask
from cluster import two_processes
from moving_scenes import INNER, ONE_BIT, electrons, error, misses, panned, rms, shoot, texture
from qishdr import Burst, Calibration, ExposureWarning, Sensor, fuse, motion

EXPOSURES = [1.0, 0.25]
TRUTH = panned(frames=480, pixels=24)
FRAMES = shoot(TRUTH, exposures=EXPOSURES)
BURST = Burst(FRAMES, EXPOSURES)
LAYERS = ("flux", "sigma", "coverage", "saturated", "weights")


def window_of(n, every, window):
    first = n * every + every // 2 - window // 2
    return slice(max(first, 0), first + window)


def assert_same(found, wanted):
    found, wanted = list(found), list(wanted)
    assert len(found) == len(wanted) > 0
    for one, other in zip(found, wanted, strict=True):
        for name in LAYERS:
            np.testing.assert_array_equal(getattr(one, name), getattr(other, name))


def plain_windows(burst, sensor, every, window, **options):
    parts = (burst[window_of(n, every, window)] for n in range(len(burst) // every))
    return [fuse(part.brackets(), sensor, **options) for part in parts]


def fed(live, frames, sizes):
    chunks = np.split(frames, np.cumsum(sizes))
    return [image for chunk in chunks for image in live.add(chunk)] + live.finish()


@pytest.mark.filterwarnings("ignore::qishdr.QishdrWarning")
class TestWithoutAlignment:
    @given(st.integers(1, 40), st.integers(8, 90), st.integers(1, 3))
    @settings(max_examples=25)
    def test_each_image_is_the_fusion_of_its_window(self, every, window, run_length):
        burst = Burst(FRAMES[:100, :6, :9], EXPOSURES, run_length=run_length)
        images = list(motion.video(burst, ONE_BIT, every=every, window=window, align=False))
        assert [image.at for image in images] == list(range(every // 2, 100, every))[: 100 // every]
        assert_same(images, plain_windows(burst, ONE_BIT, every, window))

    def test_options_reach_the_fusion(self):
        maps = Calibration(gain=np.linspace(0.8, 1.2, 64) * np.ones((48, 1)))
        options = {"method": "mle", "clip": False, "denoise": True, "calibration": maps}
        images = motion.video(BURST[:120], ONE_BIT, every=40, window=80, align=False, **options)
        assert_same(images, plain_windows(BURST[:120], ONE_BIT, 40, 80, **options))

    def test_an_image_keeps_its_interval_when_the_window_moves_on(self):
        first, *_ = motion.video(BURST, ONE_BIT, every=60, window=180, align=False)
        wanted = fuse(BURST[:120].brackets(), ONE_BIT)
        np.testing.assert_array_equal(first.interval(), wanted.interval())

    @pytest.mark.parametrize("layout", ["chunks", "frames last"])
    def test_files_that_are_read_in_blocks(self, tmp_path, layout):
        with h5py.File(tmp_path / "a.h5", "w") as file:
            if layout == "chunks":
                file.create_dataset("a", data=FRAMES, chunks=(200, 24, 32), compression="gzip")
            else:
                file["a"] = np.moveaxis(FRAMES, 0, 2)
        axis = 0 if layout == "chunks" else 2
        burst = qishdr.read_burst(tmp_path / "a.h5", EXPOSURES, frame_axis=axis)
        images = motion.video(burst, ONE_BIT, every=70, window=100, align=False)
        assert_same(images, plain_windows(BURST, ONE_BIT, 70, 100))

    def test_overlapping_windows_read_each_frame_once(self):
        class Counted:
            shape, dtype, reads = FRAMES.shape, FRAMES.dtype, np.zeros(len(FRAMES))

            def __getitem__(self, index):
                self.reads[index[0]] += 1
                return FRAMES[index]

        burst = Burst(Counted(), EXPOSURES)
        list(motion.video(burst, ONE_BIT, every=40, window=150, align=False))
        assert (Counted.reads == 1).all()


class TestAligned:
    @pytest.mark.parametrize(("every", "window"), [(80, 240), (80, 160), (75, 200), (60, 300)])
    def test_as_good_as_fusing_each_window(self, every, window):
        losses = []
        for n, image in enumerate(motion.video(BURST, ONE_BIT, every=every, window=window)):
            frames, truth = window_of(n, every, window), TRUTH[image.at]
            alone = motion.fuse(BURST[frames], ONE_BIT, at=image.at - frames.start)
            losses.append(20 * np.log10(error(image, truth) / error(alone, truth)))
            assert rms(misses(image, truth)[INNER]) == pytest.approx(1, abs=0.17)
            assert image.coverage[INNER].mean() > 0.9
            assert image._recipe.schedule == alone._recipe.schedule
        assert max(losses) < 0.5

    @pytest.mark.parametrize("window", [None, 50, 100])
    def test_windows_that_share_little_are_exactly_motion_fuse(self, window):
        images = list(motion.video(BURST[:240], ONE_BIT, every=80, window=window))
        frames = [window_of(n, 80, window or 80) for n in range(3)]
        wanted = [
            motion.fuse(BURST[:240][part], ONE_BIT, at=image.at - part.start)
            for image, part in zip(images, frames, strict=True)
        ]
        assert_same(images, wanted)

    def test_only_the_windows_own_frames_are_counted(self):
        brighter = shoot(1.05 * texture((48, 64)) * np.ones((240, 1, 1)))
        brighter[40:200] = shoot(texture((48, 64)) * np.ones((160, 1, 1)))
        image = list(motion.video(Burst(brighter, 1), ONE_BIT, every=80, window=160))[1]
        wanted = fuse(Burst(brighter[40:200], 1).brackets(), ONE_BIT, method="mle")
        assert (image.flux / wanted.flux).mean() == pytest.approx(1, abs=0.004)

    def test_no_ghost_crosses_a_cut(self):
        scenes = [texture((48, 64), seed=seed) ** 2 for seed in (0, 1)]
        truth = np.repeat(scenes, 160, 0)
        burst = Burst(shoot(truth, exposures=EXPOSURES), EXPOSURES)
        images = list(motion.video(burst, ONE_BIT, every=80, window=240))
        for image in images:
            assert np.mean(abs(misses(image, truth[image.at])) > 4) < 0.01
        assert images[1].coverage.mean() < 0.75

    def test_gain_and_dark_maps_stay_with_the_sensor(self):
        rng = np.random.default_rng(3)
        gain, dark = rng.uniform(0.7, 1.3, (48, 64)), rng.uniform(0, 0.3, (48, 64))
        burst = Burst(shoot(TRUTH * gain + dark, exposures=EXPOSURES), EXPOSURES)
        maps = Calibration(dark=dark, gain=gain)
        for image in motion.video(burst, ONE_BIT, every=80, window=200, calibration=maps):
            assert rms(misses(image, TRUTH[image.at])[INNER]) == pytest.approx(1, abs=0.2)

    def test_flicker_is_allowed_for(self):
        light = 1 + 0.8 * np.sin(0.9 * np.arange(240))
        burst = Burst(shoot(TRUTH[:240] * light[:, None, None]), 1)
        for align in (True, False):
            images = motion.video(burst, ONE_BIT, every=80, window=160, light=light, align=align)
            for image in images:
                assert np.mean(image.flux / TRUTH[image.at]) == pytest.approx(1, abs=0.04)

    @pytest.mark.parametrize("shape", [(1, 1), (3, 5), (9, 7, 3)])
    @pytest.mark.parametrize("value", [0, 1])
    def test_tiny_blank_frames_give_finite_images(self, shape, value):
        burst = Burst(np.full((130, *shape), value, np.uint8), 1)
        images = list(motion.video(burst, ONE_BIT, every=40, window=120))
        assert [image.flux.shape for image in images] == [shape] * 3
        assert all(np.isfinite([image.flux, image.sigma]).all() for image in images)

    def test_threads_change_nothing(self):
        one, three = (motion.video(BURST, ONE_BIT, every=80, window=200, threads=n) for n in (1, 3))
        assert_same(one, three)


class TestLive:
    @given(
        st.sampled_from([(40, 120), (35, 80), (50, 50), (60, 20), (7, 40)]),
        st.booleans(),
        st.lists(st.integers(0, 70), max_size=8),
    )
    @settings(max_examples=20)
    @pytest.mark.filterwarnings("ignore::qishdr.QishdrWarning")
    def test_chunks_of_any_size_give_the_images_of_video(self, sizes, align, chunks):
        frames, timing = FRAMES[:173, :24, :32], {"run_length": 2, "readout": 0.5}
        options = {"every": sizes[0], "window": sizes[1], "align": align}
        found = fed(motion.Live(EXPOSURES, ONE_BIT, **timing, **options), frames, [0, *chunks])
        wanted = list(motion.video(Burst(frames, EXPOSURES, **timing), ONE_BIT, **options))
        assert [image.at for image in found] == [image.at for image in wanted]
        assert_same(found, wanted)

    @pytest.mark.parametrize(("window", "delay"), [(120, 59), (80, 59), (40, 19), (20, 19)])
    def test_an_image_comes_exactly_after_its_delay(self, window, delay):
        live = motion.Live(EXPOSURES, ONE_BIT, every=40, window=window)
        buffer, lags = np.empty((1, 16, 16), np.uint8), []
        for n in range(170):
            buffer[0] = FRAMES[n, :16, :16]
            lags += [n - image.at for image in live.add(buffer)]
        assert live.delay == delay
        assert lags == [delay] * len(range(20 + delay, 170, 40))

    def test_packed_analogue_and_mosaic_frames(self):
        sensor = Sensor(bits=3, read_noise=0.2)
        analogue = np.rint(100 + 20 * electrons(TRUTH[:160], sensor, EXPOSURES)).astype(np.uint16)
        for frames, own, encoding in (
            (np.packbits(FRAMES[:160, :, :61], 2), ONE_BIT, {"packed": True, "width": 61}),
            (analogue, sensor, {"gain": 20, "offset": 100, "bayer": "RGGB"}),
        ):
            live = motion.Live(EXPOSURES, own, every=40, window=120, **encoding)
            wanted = motion.video(Burst(frames, EXPOSURES, **encoding), own, every=40, window=120)
            assert_same(fed(live, frames, [33, 50]), wanted)

    def test_a_refused_chunk_leaves_no_trace(self):
        live = motion.Live(EXPOSURES, ONE_BIT, every=40)
        images = live.add(FRAMES[:50])
        for chunk, message in (
            (FRAMES[:3] * 2, "above the sensor's max_count"),
            (FRAMES[:3, :9], "earlier frames have"),
            (FRAMES[0], "for a single frame"),
            (FRAMES[:3] / 2, "fractional"),
        ):
            with pytest.raises(ValueError, match=message):
                live.add(chunk)
        images += live.add(FRAMES[50:120]) + live.finish()
        assert_same(images, motion.video(BURST[:120], ONE_BIT, every=40))
        with pytest.raises(ValueError, match="after finish"):
            live.add(FRAMES[:1])

    def test_an_interrupted_image_comes_with_the_next_call(self):
        calls = iter(range(9))

        def denoiser(image, _):
            if next(calls) == 1:
                raise KeyboardInterrupt
            return image

        live = motion.Live(EXPOSURES, ONE_BIT, every=40, denoise=True, denoiser=denoiser)
        with pytest.raises(KeyboardInterrupt):
            live.add(FRAMES[:120])
        assert [image.at for image in live.finish()] == [20, 60, 100]

    @pytest.mark.parametrize("align", [True, False])
    def test_old_frames_are_let_go(self, align):
        live = motion.Live(1, ONE_BIT, every=1000, window=12, align=align)
        chunk, memory = np.tile(FRAMES[::2], (5, 2, 2)), []
        for _ in range(20):
            live.add(chunk)
            memory.append(psutil.Process().memory_info().rss)
        assert memory[-1] - memory[4] < 5 * chunk.nbytes


class TestBadInput:
    @pytest.mark.parametrize(
        ("options", "message"),
        [
            ({"every": 0}, "every must be from 1"),
            ({"every": 10, "window": 0}, "window must be from 1"),
            ({"every": 481}, "too short for every=481; every can be at most 480"),
            ({"every": 2}, "too short to align; window=10 works"),
            ({"every": 1, "align": False}, "frames 0 to 0 lacks the exposure of 250 ms; window=3"),
            ({"every": 40, "method": "sum"}, "method must be"),
            ({"every": 40, "light": [1, 2]}, "one level for each of the 480 frames"),
            ({"every": 40, "calibration": Calibration(gain=np.ones((2, 2)))}, "shape"),
        ],
    )
    def test_it_is_refused_before_the_first_image(self, options, message):
        with pytest.raises(ValueError, match=message):
            motion.video(BURST, ONE_BIT, **options)

    @given(st.integers(1, 30), st.integers(5, 25), st.booleans())
    @settings(max_examples=15)
    @pytest.mark.filterwarnings("ignore::qishdr.QishdrWarning")
    def test_the_window_that_is_named_works(self, every, run_length, is_live):
        frames, exposures = FRAMES[:200, :4, :4], [1, 0.5, 0.25]

        def images(window):
            options = {"every": every, "window": window, "align": False}
            if is_live:
                live = motion.Live(exposures, ONE_BIT, run_length=run_length, **options)
                return fed(live, frames, [0])
            return motion.video(Burst(frames, exposures, run_length=run_length), ONE_BIT, **options)

        with pytest.raises(ValueError, match="lack") as refusal:
            images(run_length)
        works = int(str(refusal.value).split()[-2].removeprefix("window="))
        assert {len(image.weights) for image in images(works)} == {3}
        with pytest.raises(ValueError, match="lack"):
            images(works - 1)

    def test_a_live_stream_that_ends_too_early(self):
        live = motion.Live(EXPOSURES, ONE_BIT, every=40)
        live.add(FRAMES[:39])
        with pytest.raises(ValueError, match=r"39 frames is too short .* at least 40"):
            live.finish()

    def test_a_wrong_exposure_warns_once(self):
        burst = Burst(shoot(np.ones((600, 48, 64)), exposures=EXPOSURES), EXPOSURES[::-1])
        with warnings.catch_warnings(record=True, action="always") as caught:
            list(motion.video(burst, ONE_BIT, every=200, align=False))
        assert [one.category for one in caught] == [ExposureWarning]
        assert str(caught[0].message).startswith("at frame 100, ")


@pytest.mark.filterwarnings("ignore::qishdr.QishdrWarning")
class TestDask:
    @pytest.mark.parametrize("align", [True, False])
    def test_layers_from_a_dask_array(self, align):
        options = {"every": 75, "window": 200, "align": align}
        burst = Burst(da.from_array(FRAMES, (110, -1, -1)), EXPOSURES, run_length=2)[3:]
        (layers,) = dask.compute(qishdr.dask.video_layers(burst, ONE_BIT, stretch=2, **options))
        images = list(motion.video(Burst(FRAMES, EXPOSURES, run_length=2)[3:], ONE_BIT, **options))
        for name, stack in layers.items():
            np.testing.assert_array_equal(stack, [getattr(image, name) for image in images])

    def test_two_processes_read_a_file(self, tmp_path):
        np.save(tmp_path / "a.npy", FRAMES)
        burst = qishdr.read_burst(tmp_path / "a.npy", EXPOSURES)
        lazy = qishdr.dask.video(burst, ONE_BIT, every=60, window=180, stretch=3)
        assert lazy.chunks[0] == (3, 3, 2)
        with two_processes():
            found = lazy.compute()
        images = motion.video(BURST, ONE_BIT, every=60, window=180)
        np.testing.assert_array_equal(found, [image.flux for image in images])

    def test_bad_options_are_refused_at_once(self):
        with pytest.raises(TypeError, match="does not take threads"):
            qishdr.dask.video(BURST, ONE_BIT, every=60, threads=2)
        with pytest.raises(ValueError, match="stretch must be"):
            qishdr.dask.video(BURST, ONE_BIT, every=60, stretch=0)


def test_a_still_scene_stays_as_sharp_as_a_sum_in_long_windows():
    rng, sensor = np.random.default_rng(0), qishdr.Sensor(bits=1)
    truth = np.kron(rng.lognormal(7.5, 1, (6, 6)), np.ones((8, 8)))
    chances = -np.expm1(-np.multiply.outer(np.resize([1e-3, 1e-4], 900), truth))
    burst = qishdr.Burst(rng.random(chances.shape) < chances, [1e-3, 1e-4])
    middle = list(qishdr.motion.video(burst, sensor, every=100, window=900))[4]
    summed = qishdr.fuse(burst.brackets(), sensor, method="mle")
    errors = [qishdr.metrics.lmse(hdr.flux, truth) for hdr in (middle, summed)]
    assert 10 * np.log10(errors[0] / errors[1]) < 0.1


def test_bad_frames_are_named_by_their_place_in_the_stream():
    frames, sensor = np.zeros((600, 16, 16), np.uint8), qishdr.Sensor(bits=1)
    light = np.r_[np.ones(200), np.zeros(150), np.ones(250)]
    with pytest.raises(ValueError, match="frames 200 to 299 has no light; window=151"):
        qishdr.motion.video(qishdr.Burst(frames, 1), sensor, every=100, light=light)
    frames[450] = 9
    for window in (100, 300):
        with pytest.raises(ValueError, match=r"frames from 4\d\d on hold the value 9"):
            list(qishdr.motion.video(qishdr.Burst(frames, 1), sensor, every=100, window=window))


@pytest.mark.parametrize("window", [25, 70])
def test_packed_files_are_summed_as_their_bursts_are(tmp_path, window):
    bits = np.random.default_rng(0).random((200, 6, 13)) < 0.3
    for number, part in enumerate(np.split(np.packbits(bits, 2, "little"), [90])):
        np.save(tmp_path / f"{number}.npy", part)
    options = {"packed": True, "width": 13, "bit_order": "little", "run_length": 4}
    burst = qishdr.read_burst(tmp_path, [1, 0.9, 1], **options)[3:]
    sensor = qishdr.Sensor(bits=1)
    for hdr in qishdr.motion.video(burst, sensor, every=30, window=window, align=False):
        first = hdr.at - window // 2
        wanted = qishdr.fuse(burst[max(first, 0) : first + window].brackets(), sensor)
        np.testing.assert_array_equal(hdr.flux, wanted.flux)
