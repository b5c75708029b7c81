import os

import dask
import dask.array as da
import numpy as np
import pytest
import zarr
from scipy import ndimage

import qishdr
from cluster import two_processes

pytestmark = pytest.mark.timeout(120)
SENSOR = qishdr.Sensor(bits=1, read_noise=0.25)
EXPOSURES = (1e-3, 1e-4)


def capture(shape, packed=False):
    flux = np.geomspace(100, 3e4, np.prod(shape)).reshape(shape)
    stacks = [qishdr.simulate(flux, SENSOR, t, 90, seed=0, packed=packed) for t in EXPOSURES]
    brackets = [qishdr.simulate_bracket(flux, SENSOR, t, 90, seed=0) for t in EXPOSURES]
    return stacks, qishdr.fuse(brackets, SENSOR).flux


def lazy_flux(arrays, **packing):
    pairs = zip(arrays, EXPOSURES, strict=True)
    return qishdr.dask.fuse([qishdr.dask.accumulate(a, t, **packing) for a, t in pairs], SENSOR)


@pytest.mark.parametrize("packing", [{}, {"packed": True, "width": 37}])
@pytest.mark.parametrize("chunks", [(13, -1, -1, -1), (-1, 7, 3, 2), (40, 11, 4, -1)])
def test_any_chunking_gives_the_in_memory_result(chunks, packing):
    (long, short), expected = capture((20, 37, 3), bool(packing))
    flux = lazy_flux([da.from_array(long, chunks), da.from_array(short, 30)], **packing)
    np.testing.assert_array_equal(flux.compute(), expected)


def test_denoising_borrows_a_margin_from_the_neighbouring_chunks():
    stacks, _ = capture((90, 80))
    pairs = list(zip(stacks, EXPOSURES, strict=True))
    lazy = [qishdr.dask.accumulate(da.from_array(s, (90, 25, 40)), t) for s, t in pairs]
    brackets = [qishdr.accumulate(*pair) for pair in pairs]

    def blur(image, _):
        assert min(image.shape) > 8
        return ndimage.uniform_filter(image, 41)

    options = {"denoise": True, "denoiser": blur}
    flux = qishdr.dask.fuse(lazy, SENSOR, **options).compute()
    np.testing.assert_allclose(flux, qishdr.fuse(brackets, SENSOR, **options).flux, rtol=1e-5)


@pytest.mark.parametrize("bayer", [None, "GBRG"])
def test_calibration_and_analogue_frames_give_the_in_memory_result(bayer):
    stacks, _ = capture((30, 37))
    rng = np.random.default_rng(0)
    bad = rng.random((30, 37)) < 0.1
    bad[3:20, 10:25] = True
    calibration = qishdr.Calibration(*rng.uniform(0.5, 2, (2, 30, 37)), bad)
    reading = {"gain": 20, "offset": 100, "max_count": 1, "bayer": bayer}
    pairs = [(100 + 45 * s.astype(np.uint16), t) for s, t in zip(stacks, EXPOSURES, strict=True)]
    lazy = [qishdr.dask.accumulate(da.from_array(s, (50, 7, 9)), t, **reading) for s, t in pairs]
    brackets = [qishdr.accumulate(*pair, **reading) for pair in pairs]
    expected = qishdr.fuse(brackets, SENSOR, calibration=calibration).flux
    flux = qishdr.dask.fuse(lazy, SENSOR, calibration=calibration).compute()
    np.testing.assert_array_equal(flux, expected)
    with pytest.raises(ValueError, match="maps have shape"):
        qishdr.dask.fuse(lazy, SENSOR, calibration=qishdr.Calibration(bad=bad[1:]))


def test_bad_input_is_refused():
    with pytest.raises(ValueError, match="bracket 1 differs"):
        lazy_flux([da.zeros((5, 4, 4)), da.zeros((5, 4, 3))])
    with pytest.raises(ValueError, match="frame value of 2"):
        lazy_flux([da.zeros((5, 4, 4)), da.full((5, 4, 4), 2)]).compute()


# A killed worker leaves connections for the garbage collector to close.
@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
def test_zarr_to_zarr_on_a_cluster_that_loses_a_worker(tmp_path):
    stacks, expected = capture((40, 48))
    marker = tmp_path / "killed"

    def die_once(block, block_id=None):
        if block_id == (1, 1, 1) and not marker.exists():
            marker.touch()
            os._exit(9)
        return block

    for m, stack in enumerate(stacks):
        zarr.create_array(tmp_path / f"{m}.zarr", data=stack, chunks=(30, 20, 24))
    long, short = (da.from_zarr(str(tmp_path / f"{m}.zarr")) for m in range(2))
    with two_processes():
        lazy_flux([long, short.map_blocks(die_once, dtype=np.uint8)]).to_zarr(
            str(tmp_path / "flux.zarr")
        )
    assert marker.exists()
    np.testing.assert_array_equal(zarr.open(tmp_path / "flux.zarr")[:], expected)


LAYERS = ("flux", "sigma", "snr", "weights", "saturated", "coverage")


@pytest.mark.parametrize(
    ("shape", "bayer"), [((20, 23), None), ((20, 23), "GRBG"), ((20, 23, 3), None)]
)
def test_every_layer_is_that_of_the_in_memory_result(shape, bayer):
    stacks, _ = capture(shape)
    rng = np.random.default_rng(0)
    for stack in stacks:
        stack[:, 6:9] = 1
    calibration = qishdr.Calibration(*rng.uniform(0.5, 2, (2, *shape)), rng.random(shape) < 0.2)
    pairs = list(zip(stacks, EXPOSURES, strict=True))
    chunks = (90, 7, 9, *shape[2:])
    lazy = [qishdr.dask.accumulate(da.from_array(s, chunks), t, bayer=bayer) for s, t in pairs]
    brackets = [qishdr.accumulate(*pair, bayer=bayer) for pair in pairs]
    image = qishdr.dask.fuse_layers(lazy, SENSOR, calibration=calibration)
    expected = qishdr.fuse(brackets, SENSOR, calibration=calibration)
    assert expected.saturated.any()
    arrays = [image[name] for name in LAYERS]
    for name, array, values in zip(LAYERS, arrays, dask.compute(*arrays), strict=True):
        assert (array.shape, array.dtype) == (values.shape, values.dtype)
        np.testing.assert_array_equal(values, getattr(expected, name), name, strict=True)


def test_layers_are_lazy_and_share_one_fusion_of_each_tile(monkeypatch, tmp_path):
    fusions, fuse = [], qishdr._fuse.fuse

    def counted(*arguments, **options):
        fusions.append(1)
        return fuse(*arguments, **options)

    pairs = zip(capture((20, 24))[0], EXPOSURES, strict=True)
    lazy = [qishdr.dask.accumulate(da.from_array(s, (45, 10, 8)), t) for s, t in pairs]
    arrays = qishdr.dask.fuse_layers(lazy, SENSOR)
    monkeypatch.setattr(qishdr._fuse, "fuse", counted)
    stores = [arrays[n].to_zarr(str(tmp_path / n), compute=False) for n in ("flux", "sigma")]
    assert not fusions
    dask.compute(arrays)
    assert len(fusions) == 6
    dask.compute(*stores)
    assert len(fusions) == 12
