"""The files of Solomon, and of Gehring and Homberger."""

import re
from pathlib import Path

from lbmc_routing.instance import require_size
from lbmc_routing.reading.ignored import ignore
from lbmc_routing.reading.site import Options, Site
from lbmc_routing.reading.times import Time
from lbmc_routing.reading.tsplib_text import Entry
from lbmc_routing.reading.vrplib import windows_from

_FLEET = re.compile(r"^[ \t]*(?:VEHICLE\s+)?NUMBER\s+CAPACITY\s+(\d+)\s+(\S+)", re.I | re.M)
_TITLES = re.compile(r"^[ \t]*CUST\s*NO\.?\s+XCOORD.*", re.I | re.M)


def is_solomon(text: str) -> bool:
    return _TITLES.search(text[:2000]) is not None


def read_solomon(path: Path, text: str, options: Options) -> Site:
    """The site, with distances that are not rounded. The depot is the first node."""
    titles = _TITLES.search(text)
    assert titles is not None
    start = text.count("\n", 0, titles.end()) + 1
    lines = enumerate(text[titles.end() :].rstrip("\x1a").split("\n"), start=start)
    rows = [(line, content) for line, content in lines if content.strip()]
    require_size(len(rows), str(path))
    entry = Entry(str(path), "Solomon's customer list", start, rows=rows)
    first = int(rows[0][1].split()[0] != "0")
    nodes = entry.by_node(len(rows), 6, first, signed=True)
    if (nodes[:, 2:] < 0).any():
        raise entry.error(
            "a demand is negative" if (nodes[:, 2] < 0).any() else "a time is negative"
        )
    site = Site(source=str(path), name=path.stem, size=len(rows), metric="EXACT_2D")
    site.coordinates, site.mean = nodes[:, :2], nodes[:, 2].copy()
    if fleet := _FLEET.search(text):
        line = text.count("\n", 0, fleet.end()) + 1
        site.capacities = {"load": Entry(str(path), "CAPACITY", line, fleet[2]).number()}
    if options.ignore_times:
        ignore(f"{path}: Solomon's time windows, service times and number of vehicles are ignored")
        return site
    site.windows = windows_from(nodes[:, 3:5], str(path), first)
    site.service = [Time(value, "file") for value in nodes[:, 5].tolist()]
    site.vehicles = int(fleet[1]) or None if fleet and options.for_fleet else None
    return site
