import os
import subprocess
import sys

import numba

from metricflux.numeric.kernel import kernel

HEAD = "from metricflux.numeric.kernel import kernel\n"


def test_a_cached_kernel_notices_changes_in_the_files_that_it_uses(tmp_path):
    (package := tmp_path / "toy").mkdir()

    def write(name, text):
        (package / f"{name}.py").write_text(HEAD + text)

    def answer():
        script = "from toy.outer import outer; print(outer(), sum(outer.stats.cache_hits.values()))"
        environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
        return subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment, text=True).split()

    write("__init__", "")
    write("sizes", "SIZE = 1\n")
    write("inner", "from . import sizes\n@kernel\ndef inner():\n    return sizes.SIZE\n")
    write("outer", "from .inner import (\n    inner,\n)\n@kernel\ndef outer():\n    return 10 * inner()\n")
    assert [answer(), answer()] == [["10", "0"], ["10", "1"]]
    write("sizes", "SIZE = 2\n")
    assert answer() == ["20", "0"]
    write("moved", "@kernel\ndef inner():\n    return 3\n")
    write("inner", "from .moved import inner\n")
    assert answer() == ["30", "0"]


def test_without_a_way_to_stamp_its_cache_a_kernel_is_not_cached(monkeypatch):
    def double(x):
        return 2 * x

    njit = numba.njit
    monkeypatch.setattr(numba, "njit", lambda **options: njit(**options | {"cache": False}))
    compiled = kernel(double)
    assert compiled(2) == 4
    assert compiled.stats.cache_path is None
