"""Where the background map comes from, and whom it credits."""

import re
from typing import NamedTuple

from watermain._errors import InputError

# The origin goes into the page's security policy, so it may hold nothing but a host and a port.
_WEB_ADDRESS = re.compile(r"(https?://([a-z0-9.-]+)(?::\d{1,5})?)(?:/\S*)?", re.IGNORECASE)
_OPENSTREETMAP = "tile.openstreetmap.org"


class Tiles(NamedTuple):
    address: str
    origin: str
    name: str
    credit: str
    link: str


def choose_tiles(address: str | None, credit: str | None, link: str | None) -> Tiles:
    """By default OpenStreetMap's. Another server is credited by its name, unless more is given."""
    address = address or f"https://{_OPENSTREETMAP}/{{z}}/{{x}}/{{y}}.png"
    parts = _WEB_ADDRESS.fullmatch(address)
    if not parts or set(re.findall(r"\{.*?\}", address)) != {"{z}", "{x}", "{y}"}:
        raise InputError(
            "The address of the tiles is not understood. Name one server, as in "
            "https://maps.example.org/{z}/{x}/{y}.png."
        )
    if link and not _WEB_ADDRESS.fullmatch(link):
        raise InputError(f"The credit's link {link!r} is no web address. Begin it with https://.")
    origin, host = parts.groups()
    if host.lower() == _OPENSTREETMAP:
        link = link or "https://www.openstreetmap.org/copyright"
        return Tiles(
            address, origin, "OpenStreetMap", credit or "© OpenStreetMap contributors", link
        )
    return Tiles(address, origin, host, credit or f"© {host}", link or origin)
