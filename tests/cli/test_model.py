import numpy as np
import pytest

from streamseis.harness.sites.frostquakes import GROUNDS
from streamseis.models.modes import fundamental
from tests.cli.in_process import command  # noqa: F401
from tests.models.grounds import MEADOW, SNOW_CASES, SNOW_HZ, write_layers

# ruff: noqa: F811

HZ = ",".join(map(str, SNOW_HZ))
WARM = "thickness_m,density_kg_m3,temperature_c"
BOUNDS = "thickness_min_m,thickness_max_m,vs_min_m_s,vs_max_m_s,poisson_min,poisson_max"


@pytest.fixture
def table(tmp_path):
    names = iter("abcdefgh")
    return lambda *given: write_layers(tmp_path / f"{next(names)}.csv", *given)


def test_modes_are_printed_slowest_first(command, table):
    done = command("model", "modes", table(GROUNDS["spring"]), "--hz", "40")
    assert done.out.startswith("frequency_hz,mode,velocity_m_s,surface_uz\n40,0,")
    expected = [513.5, 561.8, 685.1, 829.7, 1276.5]
    assert done.column("velocity_m_s")[:5] == pytest.approx(expected, abs=0.06)
    assert done.column("surface_uz")[3] == 1


def test_a_frequency_without_a_mode_is_named(command, table):
    plate = table([[2, 3500, 1800, 2200], ["inf", 600, 200, 1800]])
    done = command("model", "modes", plate, "--hz", "0.1,100")
    assert done.column("frequency_hz").tolist() == [0.1]
    assert "no mode at 100 Hz" in done.err


@pytest.mark.parametrize("case", ["SF2", "SM0"])
def test_snow_prints_dvv_and_warns_of_melt(command, table, case):
    before, after, expected = SNOW_CASES[case]
    done = command(
        "model", "snow", table(MEADOW), table(before), table(after), "--hz", HZ
    )
    assert done.out.startswith("frequency_hz,dvv_percent,low_percent,high_percent\n")
    assert done.column("dvv_percent") == pytest.approx(expected, rel=0.003, abs=0.01)
    assert np.all(done.column("low_percent") < done.column("high_percent"))
    assert ("wet snow" in done.err) == (case == "SM0")


def test_temperatures_stand_for_velocities_and_zero_for_bare_ground(command, table):
    def run(after, *options):
        bare = table([[0, 0, 0]], WARM)
        return command("model", "snow", ground, bare, after, "--hz", "16", *options)

    ground = table(MEADOW)
    given = run(table([[1, 631.8, 315.9, 260]])).column("dvv_percent")
    reduced = run(table([[0.5, 240, -7], [0.5, 280, -3]], WARM), "--two-layers")
    assert reduced.column("dvv_percent") == pytest.approx(given, abs=0.001)
    assert "wet snow" in run(table([[1, 460, 0]], WARM)).err


def test_an_inverted_ridge_is_a_layer_file(command, table, tmp_path):
    soil = [[6, 640, 320, 2000], [np.inf, 1400, 700, 2000]]
    hertz = np.arange(10.0, 60, 4)
    ridge = table(
        zip(hertz, fundamental(soil, hertz), strict=True), "frequency_hz,velocity_m_s"
    )
    ratios = [0.3333, 0.3333]
    bounds = table(
        [[1, 20, 100, 600, *ratios], ["inf", "inf", 400, 1500, *ratios]], BOUNDS
    )
    done = command("model", "invert", "layers", ridge, bounds, "--runs", "2")
    assert done.column("thickness_m")[0] == pytest.approx(6, rel=0.02)
    assert done.column("vs_m_s") == pytest.approx([320, 700], rel=0.02)
    assert done.column("vs_low_m_s")[0] < 320 < done.column("vs_high_m_s")[0]
    assert "warning" not in done.err
    (tmp_path / "fit.csv").write_text(done.out)
    again = command("model", "modes", tmp_path / "fit.csv", "--hz", "10")
    assert again.column("velocity_m_s")[0] == pytest.approx(
        fundamental(soil, 10)[0], rel=0.02
    )


def test_a_predicted_snowfall_inverts_to_its_depth(command, table, tmp_path):
    ground, old = table(MEADOW), [[1, 260, -4]]
    before, after = table(old, WARM), table([[0.35, 150, -5], *old], WARM)
    dvv = tmp_path / "dvv.csv"
    dvv.write_text(command("model", "snow", ground, before, after, "--hz", HZ).out)
    done = command("model", "invert", "snow", ground, before, dvv)
    assert done.column("best") == pytest.approx([0.35, 150, 52.5], rel=0.05)
    assert done.column("low")[0] < 0.35 < done.column("high")[0]

    rise = table([[hertz, 3] for hertz in SNOW_HZ], "frequency_hz,dvv_percent")
    assert (
        "does not explain"
        in command("model", "invert", "snow", ground, before, rise).err
    )


@pytest.mark.parametrize(
    ("layers", "hz", "words"),
    [
        (MEADOW[:3], "10", "a.csv, line 4: the last layer is the half-space"),
        (MEADOW[::-1], "10", "a.csv, line 2: thickness_m = inf"),
        (MEADOW, "10;20", "cannot be read"),
        (MEADOW, "-3", "from 0.001"),
    ],
)
def test_bad_layers_and_frequencies_are_explained(command, table, layers, hz, words):
    assert words in command("model", "modes", table(layers), "--hz", hz, status=2).err


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([[1, 9, 100, 600, "", ""]], "line 2: the last row is the half-space"),
        ([[9, 1, 100, 600, "", ""], ["", "", 700, 900, "", ""]], "line 2: give thick"),
        (
            [[1, 9, 100, 600, 0.3, 0.6], ["", "", 700, 900, "", ""]],
            "line 2: give poisson",
        ),
    ],
)
def test_bad_bounds_are_explained(command, table, rows, words):
    ridge = table([[10, 500]], "frequency_hz,velocity_m_s")
    done = command("model", "invert", "layers", ridge, table(rows, BOUNDS), status=2)
    assert words in done.err
