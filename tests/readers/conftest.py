import pytest


@pytest.fixture(autouse=True)
def _no_models(request, monkeypatch):
    """Declaring the models in SQL is most of the time of a reader's quick test, which has none."""
    if not request.node.get_closest_marker("slow"):
        monkeypatch.setattr("mortdb.udfs.macros.FUNCTIONS", {})
