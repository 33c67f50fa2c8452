import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
import safetensors.numpy
from hypothesis import given, settings
from hypothesis import strategies as st

from metricflux import Agent, MetricFluxError
from metricflux.files import models

from command import ROOT, succeed

SHIPPED = sorted((ROOT / "models").glob("*.safetensors"))
DRUMS = (ROOT / "models" / "drums.safetensors").read_bytes()
EAR = models.load("default")


def with_header(**changes):
    header = json.loads(json.loads(DRUMS[8 : 8 + int.from_bytes(DRUMS[:8], "little")])["__metadata__"]["metricflux"])
    return safetensors.numpy.save(safetensors.numpy.load(DRUMS), {"metricflux": json.dumps(header | changes)})


def test_the_shipped_models_have_their_cards():
    assert {path.stem for path in SHIPPED} == {
        "classical",
        "default",
        "drums",
        "melody",
        "rubato",
        "arranger",
        "recogniser",
        "flux",
        "flux-melody",
    }
    for path in SHIPPED:
        card = models.load(path).card
        assert path.stat().st_size < 3 << 20
        assert card["data"]
        assert path.stem in card["command"]
        assert card["scores"]
        assert ("model-labelled" in str(card["data"])) == (models.load(path).kind != "player")
        assert (
            ("ASAP" in str(card["data"]))
            == ("non-commercial" in card["licence"])
            == (path.stem in ("classical", "rubato"))
        )
        assert card["licence"] in succeed("models", path.stem)


def test_a_model_loads_by_path_and_by_name_from_the_users_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("METRICFLUX_MODELS", str(tmp_path))
    models.save(replace(models.load("drums"), card={"about": "my own"}), tmp_path / "mine.safetensors")
    assert Agent("mine").generate(4) == Agent(tmp_path / "mine.safetensors").generate(4) == Agent().generate(4)
    assert "my own" in succeed("models")


@pytest.mark.parametrize(
    ("data", "said"),
    [
        (b"", "damaged"),
        (DRUMS[:-1], "damaged"),
        (DRUMS[:-999] + bytes([DRUMS[-999] ^ 1]) + DRUMS[-998:], "damaged"),
        (pickle.dumps({"weights": 1}), "damaged"),
        (with_header(format=models.FORMAT + 1), "newer metricflux"),
        (with_header(kind="ear"), "damaged"),
        (safetensors.numpy.save({"x": np.ones(2)}), "not a metricflux model"),
    ],
    ids=["empty", "cut off", "one bit", "pickle", "newer", "mislabelled", "another program's"],
)
def test_a_bad_model_is_named_as_such(data, said, tmp_path):
    (path := tmp_path / "bad.safetensors").write_bytes(data)
    with pytest.raises(MetricFluxError, match=rf"bad\.safetensors: .*{said}"):
        Agent(path)


def test_an_ensemble_is_saved_again_without_loss():
    again = models.decode(models.encode(EAR), "")
    assert len(again.networks) == len(EAR.networks) > 1
    for key, array in EAR.weights.items():
        np.testing.assert_allclose(again.weights[key], array, rtol=1e-6)


@pytest.mark.parametrize("part", [np.s_[:1], np.s_[0]])
def test_a_two_way_ear_with_one_network_is_refused(part):
    data = models.encode(replace(EAR, weights={key: array[part] for key, array in EAR.weights.items()}))
    with pytest.raises(MetricFluxError, match="damaged"):
        models.decode(data, "")


@pytest.mark.parametrize("key", ["embed", "recur", "head"])
@pytest.mark.parametrize("part", [np.s_[:1], np.s_[0], np.s_[:, 1:], np.s_[..., 1:], np.s_[None]])
def test_an_ensemble_whose_arrays_do_not_fit_is_refused(key, part):
    data = models.encode(replace(EAR, weights=EAR.weights | {key: EAR.weights[key][part]}))
    with pytest.raises(MetricFluxError, match="damaged"):
        models.decode(data, "")


JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=5), inner, max_size=2),
    max_leaves=4,
)
SETTINGS = models.decode(DRUMS, "").settings


@settings(max_examples=200)
@given(
    st.tuples(st.integers(0, 3000), st.integers(0, 255)).map(lambda e: DRUMS[: e[0]] + bytes(e[1:]) + DRUMS[e[0] + 1 :])
    | st.tuples(st.sampled_from(["format", "kind", "settings", "card"]), JSON).map(lambda e: with_header(**dict([e])))
    | st.tuples(st.sampled_from(list(SETTINGS)), JSON).map(lambda e: with_header(settings=SETTINGS | dict([e])))
)
def test_a_changed_file_is_refused_or_plays(data):
    try:
        model = models.decode(data, "changed")
    except MetricFluxError as error:
        assert "; " in str(error)
    else:
        assert all(0 < hit.velocity <= 1 for hit in Agent(model).generate(1).hits)
