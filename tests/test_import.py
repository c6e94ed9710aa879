import subprocess
import sys

import pytest

import abm
import deterministic
import experiments
import secondwave

PACKAGES = (deterministic, abm, experiments)


def test_it_gives_the_public_names_of_the_three_packages_and_no_others():
    public = [(name, getattr(package, name)) for package in PACKAGES for name in package.__all__]
    assert [name for name, value in public if getattr(secondwave, name) is not value] == []
    assert secondwave.__all__ == sorted(dict(public))
    assert set(dir(secondwave)) == {*secondwave.__all__, "__version__"}
    assert secondwave.__version__ == deterministic.version.__version__
    with pytest.raises(AttributeError, match="no attribute 'checks'"):
        _ = secondwave.checks


def test_importing_it_loads_nothing_heavy():
    code = "import secondwave, sys; print({'numpy', 'abm', 'deterministic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
