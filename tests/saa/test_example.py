import runpy
from pathlib import Path


def test_the_example_tells_a_good_route_from_a_bad_one(capsys, monkeypatch):
    monkeypatch.setattr("sys.argv", ["confidence_interval.py"])
    script = Path(__file__).parents[2] / "examples" / "confidence_interval.py"
    runpy.run_path(str(script), run_name="__main__")
    good, bad = capsys.readouterr().out.split("In the order of the file:")
    assert "all solved to optimality" in good
    assert (
        float(good.split("Gap limit")[1].split()[0]) < 10 < float(bad.split("within")[1].split()[0])
    )
