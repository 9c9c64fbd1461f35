import os
import subprocess
import sys

import pytest

from jaxhankel.cli.app import main
from jaxhankel.cli.outputs import check_outputs


def run_python(code, **environment):
    clean = {name: value for name, value in os.environ.items() if not name.startswith("JAX_")}
    command = [sys.executable, "-c", "from jaxhankel.cli.app import main; import sys;" + code]
    return subprocess.check_output(command, env=clean | environment, text=True).splitlines()[-1]


def test_help_imports_no_large_library():
    code = "main([]); main(['reconstruct', '--help']); print(*sys.modules)"
    assert not {"jax", "numpy", "pandas", "matplotlib"} & set(run_python(code).split())


def test_the_command_turns_on_x64_and_the_cache(tmp_path):
    code = "main(['demo', '--help']); from jax import config as c;"
    code += "print(c.jax_enable_x64, c.jax_compilation_cache_dir)"
    assert run_python(code, XDG_CACHE_HOME=str(tmp_path)) == f"True {tmp_path / 'jaxhankel'}"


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
