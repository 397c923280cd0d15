import signal
import threading
import time

import birkhoff
import numpy as np
import pandas as pd
import polars as pl
import pytest

RANDOM = np.random.default_rng(1)
MEMBERS = [RANDOM.normal(size=(30, 2)) * 0.7 + RANDOM.normal(size=2) * 0.7 for _ in range(8)]
SAMPLES = RANDOM.normal(size=(2000, 2))
DATES = np.arange(2000).astype("datetime64[ms]")


def mean_kernel(first, second, theta=0.5):
    return np.exp(-((first[:, None] - second) ** 2).sum(2) / (4 * theta)).mean()


def test_lsw_is_the_formula():
    A = np.array([[mean_kernel(p, q) for q in MEMBERS] for p in MEMBERS])
    b = [mean_kernel(member, SAMPLES) for member in MEMBERS]
    expected = np.linalg.solve(A + 1e-4 * np.eye(8), b)
    np.testing.assert_allclose(birkhoff.weights(MEMBERS, SAMPLES, theta=0.5, alpha=1e-4), expected, atol=1e-9)


@pytest.mark.parametrize("method", ["lsw", "lsw_gls", "lsw_sparse", "lsw_dense", "markov", "uniform"])
def test_arrays_give_the_weights_of_a_study(spec, method):
    settings = {"alpha": 1e-6} if method == "lsw" else {}
    study = birkhoff.run(spec | {"methods": {method: settings}, "seeds": 1, "kernel": {"theta": "auto"}})
    members = [points.select("x", "y", "z") for points in study.table("libraries").partition_by("member")]
    found = birkhoff.weights(members, study.table("trajectories").select("x", "y", "z"), method, **settings)

    # Weights of members that shadow each other are ill-conditioned, and what they estimate is not.
    averages = study.table("averages").filter(observable="z")["value"].to_numpy()
    assert found @ averages == pytest.approx(study.table("weights")["weight"].to_numpy() @ averages, rel=1e-7)


def test_layout_type_and_column_order_do_not_matter():
    expected = birkhoff.weights(MEMBERS, SAMPLES)
    swapped = [pd.DataFrame(member[:, ::-1], columns=["y", "x"]) for member in MEMBERS]
    for members, samples in [
        (np.array(MEMBERS), np.asfortranarray(SAMPLES)),
        (MEMBERS, np.repeat(SAMPLES, 2, axis=0)[::2].astype(">f8")),
        (swapped, pd.DataFrame(SAMPLES, columns=["x", "y"])),
        (swapped, pl.DataFrame(SAMPLES, schema=["x", "y"])),
    ]:
        np.testing.assert_array_equal(birkhoff.weights(members, samples), expected)


def test_the_four_point_example_takes_plain_lists():
    found = birkhoff.weights([[1, 2, 3], [2, 3, 4], [2, 3]], [1, 2, 3, 4], theta=0.5)
    np.testing.assert_allclose(found, [0.75, 0.75, -0.5], atol=1e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"samples": np.array([[0, 0], [0, np.nan]])}, r"samples\[1, 1\] is not a finite"),
        ({"samples": SAMPLES.T}, "a row for each state"),
        ({"samples": SAMPLES * 1j}, "imaginary"),
        ({"samples": np.ma.masked_greater(SAMPLES, 2)}, "masked"),
        ({"samples": [["a", "b"]]}, "array of numbers"),
        ({"samples": pl.DataFrame({"when": DATES, "x": SAMPLES[:, 0]})}, "column `when` holds dates"),
        ({"members": [pd.DataFrame({"x": SAMPLES[:, 0], "t": DATES - DATES[0]})]}, r"members\[0\]: .*`t`"),
        ({"samples": np.c_[DATES, DATES]}, "holds dates"),
        (
            {"members": [pl.DataFrame(MEMBERS[0], schema=list(names)) for names in ("xy", "xy", "yx")]},
            r"members\[2\] has the columns \['y', 'x'\]",
        ),
        ({"samples": np.empty((0, 2))}, "at least one"),
        ({"members": []}, "at least one member"),
        ({"method": "lws"}, "did you mean `lsw`"),
        ({"method": "pot"}, "birkhoff.run"),
        ({"aplha": 1}, "did you mean `alpha`"),
        ({"theta": -1}, "positive"),
        ({"scales": [1]}, "2 numbers"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(birkhoff.Error, match=message):
        birkhoff.weights(**{"members": MEMBERS, "samples": SAMPLES} | change)


def test_doubts_are_warnings():
    with pytest.warns(birkhoff.ResultWarning) as caught:
        birkhoff.weights(MEMBERS, SAMPLES + 10)
    assert "poor-library" in [warning.message.code for warning in caught]

    stretched = [member * [1, 1e3] for member in MEMBERS], SAMPLES * [1, 1e3]
    with pytest.warns(birkhoff.ResultWarning) as caught:
        birkhoff.weights(*stretched)
    assert caught[0].message.code == "scales" and caught[0].filename == __file__
    np.testing.assert_allclose(
        birkhoff.weights(*stretched, scales=[1, 1e3]), birkhoff.weights(MEMBERS, SAMPLES), atol=1e-6
    )


def test_another_thread_runs_meanwhile_and_can_interrupt():
    # Minutes of work, so the call ends by the interruption or not at all.
    members = RANDOM.normal(size=(20, 2000, 5))
    samples = RANDOM.normal(size=(4_000_000, 5))

    def interrupt():
        time.sleep(0.5)
        signal.raise_signal(signal.SIGINT)

    threading.Thread(target=interrupt).start()
    with pytest.raises(KeyboardInterrupt):
        birkhoff.weights(members, samples, theta=1)


def test_weights_that_cancel_are_a_warning():
    # The samples lie beside two members that are nearly the same, so the weights extrapolate from their difference.
    members = [SAMPLES, SAMPLES + 0.001]
    with pytest.warns(birkhoff.ResultWarning, match="cancelling-weights"):
        assert np.abs(birkhoff.weights(members, SAMPLES + 0.3, theta=2)).sum() > 200
    birkhoff.weights(members, SAMPLES + 0.3, "lsw_sparse", theta=2)


def test_a_third_of_the_samples_beyond_the_members_is_a_warning():
    samples = SAMPLES + 12 * (np.arange(2000) > 1333)[:, None]
    with pytest.warns(birkhoff.ResultWarning, match=r"poor-library: about 3\d %"):
        birkhoff.weights(MEMBERS, samples, "markov")
