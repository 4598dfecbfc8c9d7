"""A user's feature is edited and its module reloaded, while results are still lazy."""

import importlib
import os
import subprocess
import sys
import uuid
from pathlib import Path

import cloudpickle
import numpy as np
import pytest
from numpy.testing import assert_allclose

import eegx
from eegx.engine.extraction import extract_labeled
from eegx.engine.requests import parse_request
from eegx.engine.user_code import frozen
from tests.signals import write_edf

HEAD = "import dataclasses, functools, threading, numba, numpy as np, eegx, HELPERS\n"
HELPERS = "K = GAIN\ndef gain(): return K\n"


def formula(gain, before=""):
    return f"{before}\n@eegx.feature\ndef edited(x): return x[:, 0] * {gain}\n"


# Each multiplies a signal's first sample by GAIN.
COPIED = {
    "formula": formula("GAIN"),
    "keyword": formula("dict(GAINED=2).get('k2', 3)"),
    "constant": formula("K", "K = GAIN"),
    "ellipsis": formula("np.full(2, K)[..., :1]", "K = GAIN"),
    "array": formula("np.add(0, K[0])", "K = np.array([GAIN])"),
    "helper": formula("f()", "def f(): return sum(g() for _ in {'a'})\ndef g(): return GAIN"),
    "recursion": formula("f(2)", "def f(n): return f(n - 1) if n else GAIN"),
    "default": formula("f()", "def f(k=GAIN): return k"),
    "closure": formula("f()", "f = (lambda k: lambda: k)(GAIN)"),
    "compiled": formula("f()", "@numba.njit\ndef f(): return GAIN"),
    "list, beside an assignment": "K = [GAIN]\n@eegx.feature\ndef edited(x):\n"
    "  out = np.empty(len(x))\n  for i, row in enumerate(x): out[i] = row[0] * K[0]\n  return out",
    "dict, beside an append": formula("f()", "K = {0: GAIN}\ndef f(): return [].append(0) or K[0]"),
    "other module": formula("HELPERS.gain()"),
    "intermediate": "@eegx.intermediate\ndef scaled(x): return x * GAIN\n"
    "@eegx.feature(needs=scaled)\ndef edited(y): return y[:, 0]",
}
BY_NAME = {
    "called feature": formula(
        "inner(x)", "@eegx.feature\ndef inner(x): return np.full(len(x), GAIN)"
    ),
    "instance": formula("c.k", "@dataclasses.dataclass\nclass C: k: int\nc = C(GAIN)"),
    "decorated": formula("f()", "@np.errstate(all='ignore')\ndef f(): return GAIN"),
    "cached": formula("f()", "@functools.cache\ndef f(): return GAIN"),
    "table": formula("F['a']()", "K = GAIN\nF = {'a': functools.partial(lambda: K)}"),
    "class": formula("C().f()", "class C:\n  def f(self): return GAIN"),
    "lock": formula("(lock and GAIN)", "lock = threading.Lock()"),
    "large": formula("K[0]", "K = np.full(2**18, GAIN)"),
}
SOURCES = COPIED | BY_NAME


@pytest.fixture
def signals():
    return eegx.from_array(np.ones((2, 8)), 8).chunk(channel=1)


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Write a module and its helpers, and import or reload them."""
    name = f"mine_{uuid.uuid4().hex}"
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # which would miss an edit this quick

    def load(source, gain):
        for module, text in [(f"{name}_helpers", HELPERS), (name, HEAD + source)]:
            text = text.replace("GAINED", f"k{gain}").replace("GAIN", str(gain))
            (tmp_path / f"{module}.py").write_text(text.replace("HELPERS", f"{name}_helpers"))
            importlib.invalidate_caches()
            if module in sys.modules:
                importlib.reload(sys.modules[module])
        return importlib.import_module(name)

    return load


def import_on_workers(cluster, module):
    def run(folder, name):
        sys.dont_write_bytecode, before = True, sys.dont_write_bytecode
        sys.path.append(folder)
        importlib.import_module(name)
        sys.dont_write_bytecode = before

    cluster.run(run, str(Path(module.__file__).parent), module.__name__)


def digest():
    return frozen(parse_request("edited"))[0].feature.code_digest


def lazy(signals):
    return eegx.extract(signals, ["edited", "mean"]).edited


@pytest.mark.parametrize("kind", SOURCES)
def test_an_edit_changes_the_key_and_the_digest(kind, load, signals):
    load(SOURCES[kind], 2)
    first = lazy(signals)
    assert_allclose(first, 2)
    assert lazy(signals).data.name == first.data.name
    before = digest()
    load("# moved down\n\n" + SOURCES[kind], 2)
    assert digest() == before
    load(SOURCES[kind], 3)
    assert digest() != before
    assert lazy(signals).data.name != first.data.name
    assert_allclose(lazy(signals), 3)


@pytest.mark.parametrize("kind", COPIED)
def test_old_and_new_each_run_their_own_code_on_threads(kind, load, signals):
    load(SOURCES[kind], 2)
    old = lazy(signals)
    load(SOURCES[kind], 3)
    assert_allclose(10 * lazy(signals) + old, 32)


@pytest.mark.parametrize("kind", COPIED)
def test_old_and_new_each_run_their_own_code_on_outdated_workers(kind, load, signals, cluster):
    import_on_workers(cluster, load(SOURCES[kind], 2))
    old = lazy(signals)
    load(SOURCES[kind], 3)
    assert_allclose((10 * lazy(signals) + old).compute(scheduler=cluster), 32)


def test_what_a_worker_has_loaded_into_the_module_is_used(load, signals, cluster):
    def set_up(name):
        sys.modules[name].MODEL = 7

    module = load(formula("MODEL", "MODEL = None"), 2)
    import_on_workers(cluster, module)
    cluster.run(set_up, module.__name__)
    assert_allclose(lazy(signals).compute(scheduler=cluster), 7)


def test_an_edit_makes_archives_stale_and_outdated_workers_run_it(load, tmp_path, cluster):
    def run():
        outcomes = eegx.extract_files(source, tmp_path / "a.nc", "edited", scheduler=cluster)
        return outcomes.status.item(), eegx.open_features(tmp_path / "a.nc").edited.values

    source = write_edf(tmp_path / "a.edf")
    import_on_workers(cluster, load(SOURCES["helper"], 2))
    _, old = run()
    assert run()[0] == "skipped"
    load(SOURCES["helper"], 3)
    assert_allclose(run()[1], 1.5 * old)


def test_a_notebook_cell_that_changes_a_setting(signals, cluster):
    notebook = {"__name__": "__main__", "eegx": eegx}
    exec(formula("K * settings['k']", "K = 2; settings = {'k': 1}"), notebook)
    results = [lazy(signals)]
    for cell in ("K = 3", "settings = {'k': 2}"):
        exec(cell, notebook)
        results.append(lazy(signals))
    digits = 100 * results[0] + 10 * results[1] + results[2]
    for scheduler in ("threads", cluster):
        assert_allclose(digits.compute(scheduler=scheduler), 236)


def test_a_features_own_state_stays_shared(load, signals):
    state = "n, memo = 0, {}\ndef f():\n  global n\n  n += 1\n  memo[n] = 0\n  return 2"
    module = load(formula("f()", state), 2)
    first = lazy(signals)
    first.compute(scheduler="synchronous")
    assert module.n == len(module.memo) == 2


def test_a_log_that_a_feature_fills_stays_shared(load, signals):
    module = load(formula("(log.append(0) or 2)", "log = []"), 2)
    lazy(signals).compute()
    assert module.log == [0, 0]


def test_pickled_requests_bring_their_code_and_still_share_work(load, signals, cluster):
    source = (
        "runs = []\n@eegx.intermediate\ndef scaled(x): return runs.append(0) or x * GAIN\n"
        "@eegx.feature(needs=scaled)\ndef edited(y): return y[:, 0]\n"
        "@eegx.feature(needs=scaled)\ndef sibling(y): return y[:, 1]\n"
    )
    import_on_workers(cluster, load(source, 2))
    load(source, 3)

    def on_worker(pickled, data):
        requests = cloudpickle.loads(pickled)
        features = extract_labeled(data, requests, None, None)
        copies = [request.feature.computation.needs[0].function for request in requests]
        return features, [len(copy.__wrapped__.__globals__["runs"]) for copy in set(copies)]

    pickled = cloudpickle.dumps(frozen(parse_request(["edited", "sibling"])))
    features, n_runs = cluster.submit(on_worker, pickled, signals.compute()).result()
    assert_allclose(features.to_dataarray(), 3)
    assert n_runs == [1]


def test_the_digest_is_the_same_in_another_process(load, tmp_path):
    before = "\n".join(SOURCES[kind] for kind in ("instance", "table", "compiled", "lock"))
    gain = "(c.k, F, f, lock, S, 'a' in {'a', 'b', 'c'}, HELPERS.gain())"
    module = load(formula(gain, before + "\nS = {'x', 'y', 'z'}"), 2)
    code = f"import {module.__name__}; from eegx.engine import requests, user_code; "
    code += "print(user_code.frozen(requests.parse_request('edited'))[0].feature.code_digest)"
    environment = os.environ | {"PYTHONHASHSEED": "1"}
    found = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=environment)
    assert found.decode().strip() == digest()
