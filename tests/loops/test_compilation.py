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
