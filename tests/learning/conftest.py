import pytest


@pytest.fixture
def listed():
    """Give one of the package's lists other entries, until the test ends."""
    before = []

    def change(entries, others):
        before.append((entries, list(entries)))
        entries[:] = others

    yield change
    for entries, original in reversed(before):
        entries[:] = original
