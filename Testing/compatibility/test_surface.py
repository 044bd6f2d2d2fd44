import pytest

from support import surface


def test_every_released_call_still_fits(release):
    assert surface.broken(surface.released(release, "library"), surface.library()) == {}


def test_every_released_flag_is_kept(release):
    old, new = surface.released(release, "commands"), surface.commands()
    kept = {name: new.get(name, {}) | {"required": False} for name in old}
    assert kept == {name: facts | {"required": False} for name, facts in old.items()}
    commands = {name.split(" -")[0] for name in old}
    required = [name for name in new if new[name]["required"] and name.split(" -")[0].split(" arg")[0] in commands]
    assert [name for name in required if not old.get(name, {}).get("required")] == []


@pytest.mark.parametrize(
    ("current", "fits"),
    [
        ("a, b=(1, 2), new=0, *, more=1, c='x'", True),
        ("a=None, b=(1, 2), c='x'", True),
        ("b, a, *, c='x'", False),
        ("a, *, b=(1, 2), c='x'", False),
        ("a, b=(1, 3), *, c='x'", False),
        ("a, b=(1, 2), *, d='x'", False),
        ("a, b=(1, 2), *, c='x', needed", False),
    ],
)
def test_the_comparison_tells_growth_from_breakage(current, fits):
    assert (surface.breaks("a, b=(1, 2), *, c='x'", current) == []) == fits
