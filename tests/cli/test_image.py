import numpy as np
import pytest

from streamseis.cli.commands.model.inversion_files import read_picks
from streamseis.harness.sites.folder import pack_records
from streamseis.models.modes import fundamental
from streamseis.times import HOUR, SECOND
from tests.cli.in_process import command  # noqa: F401
from tests.methods.gathers import LAYERS, RATE_HZ, quake
from tests.models.grounds import write_layers

# ruff: noqa: F811

EVENT = quake(5, "soil", source_m=(120, -90), peak_to_noise=50)
START_NS = 1_600_000_000 * SECOND


def write_gather(path, event=EVENT, start_ns=START_NS):
    with path.open("ab") as file:
        for k, trace in enumerate(event.traces):
            file.write(
                pack_records(f"XX.G{k}..DPZ", start_ns, RATE_HZ, 50 * trace.samples)
            )
    return path


@pytest.fixture
def site(tmp_path):
    lines = [f"XX,G{k},{x},{y}\n" for k, (x, y) in enumerate(EVENT.places_m)]
    (tmp_path / "stations.csv").write_text("network,station,x_m,y_m\n" + "".join(lines))
    return (
        write_gather(tmp_path / "gather.mseed"),
        "--stations",
        tmp_path / "stations.csv",
    )


def worst_percent(done, band_hz=(22, 60)):
    """Below this band the next mode is strong too, and too close to be told apart."""
    hertz, velocity = done.column("frequency_hz"), done.column("velocity_m_s")
    inside = (hertz >= band_hz[0]) & (hertz <= band_hz[1])
    assert inside.sum() > 0.9 * np.ptp(band_hz)
    return 100 * np.abs(velocity / fundamental(LAYERS["soil"], hertz) - 1)[inside].max()


def test_a_gather_is_located_and_its_ridge_printed(command, site):
    done = command("image", *site, "--band", "5,100", "--velocity", "100,2500")
    assert done.out.startswith("frequency_hz,velocity_m_s\n")
    assert worst_percent(done) < 2
    assert "mfp: ok, azimuth 126.9" in done.err and "range 150" in done.err


def test_the_figure_and_the_grid_are_saved(command, site, tmp_path):
    figure, grid = tmp_path / "image.png", tmp_path / "image.csv"
    model = write_layers(tmp_path / "soil.csv", LAYERS["soil"])
    done = command(
        *("image", *site, "--source", "120,-90", "--band", "10,60", "--details"),
        *("--velocity", "200,1200", "--method", "cross_correlation"),
        *("--figure", figure, "--model", model, "--grid", grid),
    )
    assert worst_percent(done) < 2 and not done.column("branch").any()
    assert figure.read_bytes().startswith(b"\x89PNG")
    printed = done.column("velocity_m_s")
    assert read_picks(grid).velocity_m_s[: len(printed)] == pytest.approx(
        printed, abs=0.1
    )


def test_gathers_apart_in_time_are_averaged_or_chosen(command, site):
    noise = quake(5, "soil", source_m=(120, -90), peak_to_noise=1e-6)
    write_gather(site[0], noise, START_NS + HOUR)
    both = command("image", *site, "--source", "120,-90")
    assert "mean of 2 gathers" in both.err
    span = "--start", "2020-09-13T12:26:40.5Z", "--end", "2020-09-13T12:26:45Z"
    assert worst_percent(command("image", *site, *span)) < 2
    late = command("image", *site, "--start", "2020-09-13T13:00Z", status=1)
    assert "no source was found" in late.err and not late.out


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("--band", "100,5"), "two rising numbers"),
        (("--band", "5-100"), "cannot be read"),
        (("--band", "5,400"), "Nyquist"),
        (("--velocity", "0.1,2.5"), "from 10 to 20000"),
        (("--source", "7"), "two numbers"),
        (("--source", "500000,8700000"), "over 100 km"),
        (("--channels", "YY.*.*.*"), "0 stations"),
        (("--figure", "image.doc"), ".png"),
        (("--start", "2030-01-01"), "no sample"),
    ],
)
def test_bad_options_are_explained(command, site, options, words):
    assert words in command("image", *site, *options, status=2).err


@pytest.mark.parametrize(
    ("shots", "source"),
    [([11], "-10,0"), ([11], None), (range(11, 16), "-10,0"), (range(26, 31), "51,0")],
)
def test_hammer_shots_give_their_authors_curve(command, field_data, shots, source):
    folder = field_data / "masw-wghs"
    done = command(
        *("image", *(folder / f"shots/shot{shot:02d}.mseed" for shot in shots)),
        *("--stations", folder / "stations.csv", "--details"),
        *("--band", "5,60", "--velocity", "100,600"),
        *(("--source", source) if source else ()),
    )
    hertz, branch = done.column("frequency_hz"), done.column("branch")
    truth = np.loadtxt(folder / "truth_dispersion.csv", delimiter=",", skiprows=1)
    percent = 100 * abs(
        done.column("velocity_m_s") / np.interp(hertz, *truth.T[:2]) - 1
    )
    inside = (hertz >= 10) & (hertz <= 38)
    assert inside.sum() >= 27 and percent[inside].max() < 5
    left = (hertz > 38) & (percent > 10)
    assert np.all(branch[left] > branch[inside].max())
    assert not left.any() or "jumps to another mode" in done.err
