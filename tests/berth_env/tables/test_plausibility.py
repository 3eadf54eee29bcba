"""What is read as it stands, but may not be what was meant, earns a warning."""

import warnings

import pytest
from helpers import make

from berth_env import InputWarning
from berth_env.cli.main import main
from berth_env.envs.period import BerthDailyEnv

CALLS = """
    vessel,length_m,eta,etd,ata,atd,import_teu
    Tin Comet,200,2025-03-12 08:00,2025-03-12 20:00,{},{},{}
"""
ON_TIME = "2025-03-12 08:00", "2025-03-12 20:00"


@pytest.mark.parametrize(
    ("cells", "keys", "message"),
    [
        (("2025-04-12 08:00", "2025-04-12 20:00", 900), {}, "Tin Comet, comes 31 days late"),
        (("2025-02-12 08:00", "2025-02-12 20:00", 900), {}, "Tin Comet, comes 28 days early"),
        ((*ON_TIME, "1.200"), {}, "has 1.2 TEU"),
        (("", "", 900), {}, "1 without ata have their arrival drawn"),
        ((*ON_TIME, 900), {"split_date": "2025-03-13"}, "every call is played"),
    ],
)
def test_a_doubtful_call(write, cells, keys, message):
    with pytest.warns(InputWarning, match=message):
        make(calls=write(CALLS.format(*cells)), **keys)


def test_a_long_delay_and_a_share_of_a_box_are_no_doubt(write):
    with warnings.catch_warnings():
        warnings.simplefilter("error", InputWarning)
        BerthDailyEnv(calls=write(CALLS.format("2025-03-22 08:00", "2025-03-22 20:00", 902.25)))


def test_a_template_of_more_than_a_week(write):
    template = write("vessel,length_m,eta,etd\na,100,8,20\nb,100,272,280")
    with pytest.warns(InputWarning, match="folded into one week"):
        make(template=template)


def test_a_column_in_feet(write, tmp_path, capsys):
    path = write("vessel,LOA (ft),eta,etd\na,450,8,20")
    words = ["--column", "length_m=LOA (ft)", "--out", str(tmp_path / "clean.csv")]
    assert main(["import", str(path), *words]) == 0
    assert "column LOA (ft) is read as metres" in capsys.readouterr().err
