import math

import pytest

from sparsessn.errors import InputError
from sparsessn.generators.registry import FAMILIES, family_arguments, find_family


@pytest.mark.parametrize("name", FAMILIES)
def test_every_family_is_found_under_its_own_name(name):
    assert find_family(name).__name__ == name


@pytest.mark.parametrize("path", ["math:sqrt", "math.sqrt"])
def test_an_import_path_names_any_function(path):
    assert find_family(path) is math.sqrt


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("scatered", "did you mean 'scattered'"),
        ("xyz", "use scattered, torsion"),
        ("no_such_module:f", "No module named 'no_such_module'"),
        ("math:pi", "not a function"),
    ],
)
def test_an_unknown_family_is_refused(name, message):
    with pytest.raises(InputError, match=message):
        find_family(name)


@pytest.mark.parametrize("text", ["5pi/12", "5*pi/12", "5 π / 12"])
def test_an_angle_may_be_a_multiple_of_pi(text):
    arguments = family_arguments(find_family("circular"), {"angle": text, "n": 4})
    assert arguments == {"n": 4, "angle": 5 * math.pi / 12}


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"n": 4, "angel": 1}, "did you mean 'angle'"),
        ({"n": 4}, "missing a required argument: 'angle'"),
        ({"n": "1,000", "angle": 1}, "n must be a number"),
        ({"n": 4, "angle": True}, "angle must be a number"),
        ({"n": 4, "angle": "9" * 400 + "pi"}, "angle must be a number"),
        ({"n": 4, "angle": 10**400}, "angle must be at most"),
        ({"n": 1e308, "angle": 1}, "n must be at most"),
        ({"n": 4, "angle": "pi/0"}, "angle must be a number"),
    ],
)
def test_bad_arguments_are_refused(values, message):
    with pytest.raises(InputError, match=message):
        family_arguments(find_family("circular"), values)


def test_a_seed_may_have_any_size():
    assert family_arguments(find_family("scattered"), {"n": 5, "seed": 2**128})["seed"] == 2**128
