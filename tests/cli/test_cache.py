import os
import subprocess
import sys

from jaxhankel.cli import cache

COUNTED = """if True:
    import sys, jax
    from jaxhankel.cli.app import main
    events = []
    jax.monitoring.register_event_listener(lambda name, **_: events.append(name.split("/")[-1]))
    assert main(sys.argv[1:]) == 0
    print(events.count("compile_requests_use_cache"), events.count("cache_hits"))
"""
SETTINGS = """if True:
    import sys
    from jaxhankel.cli.app import main
    main([*sys.argv[1:], "demo", "--help"])
    from jax import config
    print(config.jax_compilation_cache_dir)
"""


def run(script, home, *arguments):
    clean = {name: value for name, value in os.environ.items() if not name.startswith("JAX_")}
    command, environment = [sys.executable, "-c", script, *arguments], {"XDG_CACHE_HOME": str(home)}
    return subprocess.check_output(command, env=clean | environment, text=True).splitlines()[-1]


def test_a_second_demo_compiles_nothing(tmp_path):
    demo = COUNTED, tmp_path, "demo", "-o", tmp_path / "demo.png"
    asked, found = map(int, run(*demo).split())
    assert found < asked
    assert run(*demo) == f"{asked} {asked}"


def test_the_cache_can_be_turned_off(tmp_path):
    assert run(SETTINGS, tmp_path, "--no-cache") == "None"
    assert not list(tmp_path.iterdir())


def test_a_folder_that_cannot_be_made_is_no_cache(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    assert cache.writable_cache() is None


def test_trimming_drops_the_oldest_entries_and_nothing_else(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "MOST_BYTES", 25)
    for age, name in enumerate(["new-cache", "older-cache", "oldest-cache", "notes.txt"]):
        (tmp_path / name).write_bytes(bytes(10))
        os.utime(tmp_path / name, (1e9 - age,) * 2)
    cache.trim(tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {"new-cache", "older-cache", "notes.txt"}
