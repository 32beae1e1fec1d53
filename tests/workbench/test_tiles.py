import pytest

import watermain as wm
from watermain._workbench.tiles import choose_tiles


def test_each_map_has_a_credit_with_a_link():
    assert choose_tiles(None, None, None).link == "https://www.openstreetmap.org/copyright"
    own = choose_tiles("http://localhost:81/t?z={z}&x={x}&y={y}&key=k", None, None)
    assert (own.origin, own.credit, own.link) == ("http://localhost:81", "© localhost", own.origin)


@pytest.mark.parametrize(
    ("address", "link"),
    [
        ("http://localhost/map.png", None),
        ("localhost/{z}/{x}/{y}.png", None),
        ("http://{s}.localhost/{z}/{x}/{y}.png", None),
        ("http://localhost; img-src */{z}/{x}/{y}", None),
        ("http://localhost/{z}/{x}/{y}", "javascript:void(0)"),
    ],
)
def test_faulty_addresses_are_refused(address, link):
    with pytest.raises(wm.InputError, match="https://"):
        choose_tiles(address, None, link)
