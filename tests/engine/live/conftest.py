import pytest


@pytest.fixture
def kept():
    """Call it on a source, which is then closed however the test ends."""
    sources = []
    yield lambda source: sources.append(source) or source
    for source in sources:
        source.close()
