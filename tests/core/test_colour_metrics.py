"""The PU metrics of colour images, as PU21's own code defines them."""

import numpy as np
import pytest
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

from qishdr import metrics


def test_psnr_is_over_the_channels_and_ssim_of_the_luminance():
    rng = np.random.default_rng(0)
    truth = np.geomspace(1, 1000, 24 * 24).reshape(24, 24, 1) * [1, 0.5, 0.1]
    noisy = truth * rng.lognormal(0, 0.2, truth.shape)
    psnr = peak_signal_noise_ratio(metrics._pu21(truth), metrics._pu21(noisy), data_range=256)
    pair = (metrics._pu21(image @ [0.212656, 0.715158, 0.072186]) for image in (truth, noisy))
    ssim = structural_similarity(
        *pair, data_range=256, gaussian_weights=True, use_sample_covariance=False
    )
    assert metrics.pu_psnr(noisy, truth) == pytest.approx(psnr)
    assert metrics.pu_ssim(noisy, truth) == pytest.approx(ssim)
