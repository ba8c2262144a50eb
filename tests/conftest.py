import pytest

from sparsessn.linalg.factors.cholmod import cholmod


@pytest.fixture(params=["cholmod", "qdldl"])
def backend(request, monkeypatch):
    """Run a test with each sparse factorisation library."""
    if request.param == "qdldl":
        monkeypatch.setattr("sparsessn.linalg.factors.analyses.cholmod", lambda: None)
        monkeypatch.setattr("sparsessn.systems.factorisations.survey.cholmod", lambda: None)
    elif cholmod() is None:
        pytest.skip("scikit-sparse is not installed")
    return request.param


@pytest.fixture
def sparse_path(monkeypatch):
    """Send small problems down the path that large ones take."""
    monkeypatch.setattr("sparsessn.model.optimality._SMALL", -1)
