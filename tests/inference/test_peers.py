"""Agreement with esda and spreg."""

import numpy as np
import pytest
import spreg
from helpers import dataset

pytestmark = pytest.mark.filterwarnings("ignore:::esda", "ignore:::spreg", "ignore:::libpysal")
weights = pytest.mark.parametrize("name", ["queen", "knn:3", "inverse_distance:2"])


@weights
def test_esda(name):
    esda, frame = pytest.importorskip("esda"), dataset("columbus")
    w = frame.sac.weights(name, transform="o")
    peer = esda.Moran(frame.HOVAL.to_numpy(), w.to_W(), permutations=0)
    shuffled, normal = (
        frame.sac.moran("HOVAL", w, transform="r", method=method) for method in ("auto", "normal")
    )
    assert (shuffled.statistic, shuffled.z, shuffled.pvalue, normal.z) == pytest.approx(
        (peer.I, peer.z_rand, peer.p_rand, peer.z_norm), rel=1e-10
    )


@weights
def test_spreg(name):
    frame = dataset("columbus")
    w = frame.sac.weights(name)
    ols = spreg.OLS(frame[["CRIME"]].to_numpy(), frame[["INC", "HOVAL"]].to_numpy())
    peer, ours = spreg.MoranRes(ols, w.to_W(), z=True), frame.sac.moran(ols, w)
    np.testing.assert_allclose([ours.statistic, ours.z], np.hstack([peer.I, peer.zI]), rtol=1e-10)
