"""The satellites, and the fitted transmittance table of each instrument that they carry."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Satellite:
    name: str
    wmo_id: int
    code: str  #: two characters, as in the names of NOAA's files
    years: tuple[int, int]  #: first and last year with data
    height: float  #: km, nominal
    node_time: float  #: local solar hour of the ascending node at launch
    sensors: Mapping[str, str]  #: instrument name to transmittance table


def _tovs(suffix: str, ssu: bool = True) -> dict[str, str]:
    return {"hirs": f"hirs2_{suffix}", "msu": "msu"} | ({"ssu": f"ssu_{suffix}"} if ssu else {})


def _atovs(hirs: int, suffix: str) -> dict[str, str]:
    return {"hirs": f"hirs{hirs}_{suffix}", "amsu-a": f"amsua_{suffix}"}


SATELLITES = {
    satellite.name: satellite
    for satellite in (
        Satellite("noaa-2", 702, "N2", (1972, 1975), 1451, 20.5, {"vtpr": "vtpr"}),
        Satellite("noaa-3", 703, "N3", (1973, 1976), 1505, 20.5, {"vtpr": "vtpr"}),
        Satellite("noaa-4", 704, "N4", (1974, 1978), 1451, 20.5, {"vtpr": "vtpr"}),
        Satellite("noaa-5", 705, "N5", (1976, 1979), 1511, 20.5, {"vtpr": "vtpr"}),
        Satellite("tiros-n", 708, "TN", (1978, 1981), 855, 15.0, _tovs("tirosn")),
        Satellite("noaa-6", 706, "NA", (1979, 1986), 815, 19.5, _tovs("n06")),
        Satellite("noaa-7", 707, "NC", (1981, 1985), 850, 14.5, _tovs("n07")),
        Satellite("noaa-8", 200, "NE", (1983, 1985), 815, 19.5, _tovs("n08")),
        Satellite("noaa-9", 201, "NF", (1984, 1988), 850, 14.3, _tovs("n09")),
        Satellite("noaa-10", 202, "NG", (1986, 1991), 815, 19.5, _tovs("n10", ssu=False)),
        Satellite("noaa-11", 203, "NH", (1988, 2000), 850, 13.5, _tovs("n11")),
        Satellite("noaa-12", 204, "ND", (1991, 1998), 815, 19.5, _tovs("n12", ssu=False)),
        Satellite("noaa-14", 205, "NJ", (1994, 2006), 850, 13.5, _tovs("n14")),
        Satellite("noaa-15", 206, "NK", (1998, 2025), 810, 19.5, _atovs(3, "n15")),
        Satellite("noaa-16", 207, "NL", (2000, 2014), 850, 14.0, _atovs(3, "n16")),
        Satellite("noaa-17", 208, "NM", (2002, 2013), 810, 22.0, _atovs(3, "n17")),
        Satellite("noaa-18", 209, "NN", (2005, 2025), 854, 14.0, _atovs(4, "n18")),
        Satellite("noaa-19", 223, "NP", (2009, 2025), 855, 14.0, _atovs(4, "n19")),
        Satellite("metop-a", 4, "M2", (2006, 2021), 827, 21.5, _atovs(4, "metop-a")),
        Satellite("metop-b", 3, "M1", (2012, 2026), 827, 21.5, _atovs(4, "metop-b")),
    )
}
