import numpy as np
import pandas as pd

from jaxhankel.cli.app import main


def test_the_command_says_where_the_filled_table_went(tmp_path, capsys):
    t = np.delete(np.arange(30), 9)
    frame = pd.DataFrame({"t": t, "y": np.cos(t / 2), "dead": np.nan, "twice": "=2*B2"})
    frame.to_excel(tmp_path / "in.xlsx", index=False)
    assert main(["reconstruct", str(tmp_path / "in.xlsx"), "-o", str(tmp_path / "out.xlsx")]) == 0
    out, err = capsys.readouterr()
    assert "left empty: dead" in out and "to calculate its formulas" in out
    assert "warning: the filled table is on the new sheet 'Sheet1 filled'" in err
    filled = pd.read_excel(tmp_path / "out.xlsx", "Sheet1 filled")
    np.testing.assert_allclose(filled["y"], np.cos(np.arange(30) / 2), atol=1e-6)
