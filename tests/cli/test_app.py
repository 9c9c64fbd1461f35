import os
import subprocess
import sys

import pytest

from jaxhankel.cli.app import main
from jaxhankel.cli.outputs import check_outputs


@pytest.fixture(scope="module")
def fresh_process(tmp_path_factory):
    """What a new Python has imported after the help, and then JAX's settings and the cache."""
    code = """if True:
        import sys
        from jaxhankel.cli.app import main
        main([]), main(["reconstruct", "--help"]), main(["demo", "--help"])
        print(*sys.modules)
        from jax import config
        print(config.jax_enable_x64, config.jax_compilation_cache_dir)
    """
    cache = tmp_path_factory.mktemp("cache")
    clean = {name: value for name, value in os.environ.items() if not name.startswith("JAX_")}
    environment = clean | {"XDG_CACHE_HOME": str(cache)}
    printed = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
    return *printed.splitlines()[-2:], cache


def test_help_imports_no_large_library(fresh_process):
    imported = set(fresh_process[0].split())
    assert "typer" in imported and not {"jax", "numpy", "pandas", "matplotlib"} & imported


def test_the_command_turns_on_x64_and_the_cache(fresh_process):
    _, settings, cache = fresh_process
    assert settings == f"True {cache / 'jaxhankel'}"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["rebuild"], "No such command"),
        (["reconstruct", "a.csv"], "--output"),
        (["reconstruct", "a.csv", "-o", "b.csv", "--rank", "0"], "--rank"),
        (["reconstruct", "absent.csv", "-o", "b.csv"], "absent.csv: No such file"),
    ],
)
def test_bad_usage_gets_one_line(capsys, arguments, cause):
    assert main(arguments) != 0
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line


def test_outputs_never_harm_an_input_or_each_other(tmp_path):
    folder, source, link = tmp_path / "run", tmp_path / "run" / "a.csv", tmp_path / "link.csv"
    folder.mkdir()
    source.touch()
    link.hardlink_to(source)
    for target, given in [(source, source), (link, source), (folder, source), (source, folder)]:
        with pytest.raises(ValueError, match="would change the input"):
            check_outputs(target, inputs=[given], force=True)
    with pytest.raises(ValueError, match="overwrite each other"):
        check_outputs(tmp_path / "a.png", figure=tmp_path / "a.png")
    with pytest.raises(FileExistsError, match="--force"):
        check_outputs(source)
    with pytest.raises(FileNotFoundError, match="no folder"):
        check_outputs(tmp_path / "absent" / "b.csv")
    with pytest.raises(ValueError, match="must end in"):
        check_outputs(figure=tmp_path / "a.doc")


def test_the_demo_runs_twice_but_spares_another_figure(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["demo"]) == main(["demo"]) == 0
    assert float(capsys.readouterr().out.split("relative error ")[1].split()[0]) < 1e-8
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")

    (tmp_path / "demo.png").write_bytes(b"someone's own picture")
    assert main(["demo"]) == 1
    assert (tmp_path / "demo.png").read_bytes() == b"someone's own picture"
