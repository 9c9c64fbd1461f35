from unittest.mock import Mock

import jax
import pytest

from jaxhankel.loops import compilation


def test_an_option_that_xla_has_dropped_takes_no_other_with_it(monkeypatch):
    monkeypatch.setenv("XLA_FLAGS", "")
    monkeypatch.setattr(compilation, "_QUICK", {"xla_cpu_no_such_option": False})
    assert compilation.cpu_options(small_arrays=True) == compilation._SMALL
    assert compilation.quick_jit(lambda x: x + 1, small_arrays=True)(1) == 2


def test_the_users_own_flags_stand(monkeypatch):
    flags = "--xla_cpu_use_fusion_emitters=true --xla_backend_optimization_level=3"
    monkeypatch.setenv("XLA_FLAGS", flags)
    assert compilation.cpu_options(small_arrays=True) == {"xla_cpu_multi_thread_eigen": False}


@pytest.mark.parametrize(("limit", "clearings"), [("9000", 1), ("65530", 0), (None, 0)])
def test_programs_are_dropped_only_near_the_limit_of_maps(monkeypatch, tmp_path, limit, clearings):
    (tmp_path / "maps").write_text("a map\n" * 1000)
    if limit:
        (tmp_path / "limit").write_text(limit)
    monkeypatch.setattr(compilation, "_MAPS", tmp_path / "maps")
    monkeypatch.setattr(compilation, "_MOST_MAPS", tmp_path / "limit")
    monkeypatch.setattr(jax, "clear_caches", clear := Mock())
    double = compilation.quick_jit(lambda x: 2 * x)
    assert [double(k) for k in range(3)] == [0, 2, 4]
    assert clear.call_count == clearings
