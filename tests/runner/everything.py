"""A small simulated glacier with every stage switched on."""

from streamseis.harness.sites import glacier
from streamseis.harness.sites.glacier_story import START_NS
from streamseis.times import MINUTE, format_time

_MORE = """
[health]
window = "1min"
[entropy]
[correlation]
window = "30s"
whiten_hz = [5, 30]
max_lag = "1s"
[dvv]
bands_hz = [[10, 20]]
stack = "1min"
reference = "1min"
[snow]
[location]
max_per_hour = 30
[dispersion]
band_hz = [10, 40]
[scattering]
window = "15s"
rate_hz = 100
layers = [{ octaves = 4, resolution = 2 }, { octaves = 5, resolution = 1, quality = 2 }]
[features]
training = "3min"
components = 3
clusters = 2
"""


def simulate(folder, minutes):
    """Fills a folder as `simulate` does; gives the configuration's text."""
    glacier.simulate(folder, duration_ns=minutes * MINUTE, bin_ns=MINUTE, stations=3)
    (folder / "ground.csv").write_text(
        "thickness_m,vp_m_s,vs_m_s,density_kg_m3\n2,600,300,1700\ninf,1600,800,2100\n"
    )
    (folder / "snow.csv").write_text(
        "time,thickness_m,density_kg_m3,temperature_c\n"
        f"{format_time(START_NS)},0.5,250,-5\n"
        f"{format_time(START_NS + minutes * MINUTE)},0.9,250,-5\n"
    )
    text = (folder / "config.toml").read_text() + _MORE
    text = text.replace("min_members = 40", "min_members = 10")
    (folder / "config.toml").write_text(text)
    return text
