import math

import obspy
import pytest

from streamseis.errors import InputError
from streamseis.ingest.stations import read_site
from streamseis.site import Station

XML = """<?xml version="1.0" encoding="ISO-8859-1"?>
<FDSNStationXML xmlns="http://www.fdsn.org/xml/station/1"><Network code="XX">
<Station code="A"><Latitude>46</Latitude><Longitude>7</Longitude>
<Channel code="HHZ" locationCode="--" startDate="2020-01-01T00:00:00"
 endDate="2599-12-31T23:59:59"><Response><InstrumentSensitivity><Value>0.4</Value>
<InputUnits><Name>nm/s</Name></InputUnits></InstrumentSensitivity></Response></Channel>
</Station></Network></FDSNStationXML>"""


@pytest.fixture
def site(tmp_path):
    def read(text):
        (tmp_path / "stations").write_text(text, encoding="utf-8")
        return read_site(tmp_path / "stations")

    return read


@pytest.mark.parametrize(
    "text",
    [
        "network,station,x_m,y_m\nNA,001,12.5,-3\n",
        "Net;Sta;Northing (m);Easting (m)\nna;001;-3;12,5\n",
        "Station code,X,Y,lat,lon\nNA.001,12.5,-3,,\n",
    ],
)
def test_codes_stay_text_and_metres_stay_as_given(site, text):
    found = site(text)
    assert (found.stations, found.origin) == ({"NA.001": Station(12.5, -3)}, None)


def test_degrees_become_metres_about_the_centre_in_any_row_order(site):
    rows = ["XX,A,0,179.999\n", "XX,B,0,-179.999\n"]
    found = site("net,sta,Lat (°N),Long\n" + "".join(rows))
    assert found == site("network,station,latitude,longitude\n" + "".join(rows[::-1]))
    east = [station.x_m for station in found.stations.values()]
    assert east == pytest.approx([-111.319, 111.319], abs=1e-3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("net,sta,lat\nXX,A,46", "positions are missing"),
        ("net,sta,x_km,y_km\nXX,A,1,2", "positions are missing"),
        ("sta,x,y\nA,1,2", "line 2: station 'A' has no network"),
        ("net,sta,x,y\nXX,A,1,2\n,B,3,4", "line 3: station 'B' has no network"),
        ("net,sta,x,y\nXX,A,1,\n", "line 2, column y_m"),
        ("net,sta,x,y\nXX,A,1,2\nXX,a,3,4", "line 3: XX.A is listed before"),
        ("net,sta,x,y\nXX,A,7.31,46.3\nXX,B,7.32,46.31", "seem to be degrees"),
        ("net,sta,lat,lon\nXX,A,146,7", "XX.A.*off the globe"),
        ("net,sta,lat,lon\nXX,A,46,7\nXX,B,46,7.1\nXX,C,-46,7", "XX.C lies"),
        (XML[:300], "cut short"),
        (XML.replace("46", "north"), "XX.A: Latitude"),
        ("<quakeml/>", "not FDSN StationXML"),
        ("", "empty"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_cause(site, text, message):
    with pytest.raises(InputError, match=message):
        site(text)


def test_a_sensitivity_is_per_metre_and_holds_in_its_epoch(site):
    found = site(XML)
    assert found.counts_per_m_s("XX.A..HHZ", 17 * 10**17) == pytest.approx(4e8)
    assert found.counts_per_m_s("XX.A..HHZ", 15 * 10**17) is None
    assert not site(XML.replace("nm/s", "m/s**2")).sensitivities
    for volts in ("V", "mV"):
        output = f"</InputUnits><OutputUnits><Name>{volts}</Name></OutputUnits>"
        assert not site(XML.replace("</InputUnits>", output)).sensitivities


def test_stationxml_agrees_with_obspy(field_data):
    compared = 0
    for path in field_data.glob("formats/stationxml/*.xml"):
        found = read_site(path)
        for network in obspy.read_inventory(path):
            for station in network:
                name = f"{network.code}.{station.code}"
                assert found.stations[name].latitude == station.latitude
                assert found.stations[name].longitude == station.longitude
                for channel in station:
                    gain = channel.response.instrument_sensitivity
                    code = f"{name}.{channel.location_code}.{channel.code}"
                    expected = gain.value if gain.input_units.upper() == "M/S" else None
                    assert found.counts_per_m_s(code, channel.start_date.ns) == expected
                    compared += 1
    assert compared > 30


def test_three_descriptions_of_one_network_agree(field_data):
    xml, degrees, utm = (
        read_site(field_data / "noise-piton" / name).stations
        for name in ("stations.xml", "stations.csv", "stations_utm.csv")
    )
    assert xml == degrees

    def span(stations):
        a, b = stations["YA.UV05"], stations["YA.UV06"]
        return math.hypot(a.x_m - b.x_m, a.y_m - b.y_m)

    # The degrees have four decimals, which is 11 m.
    assert span(degrees) == pytest.approx(span(utm), abs=11)
