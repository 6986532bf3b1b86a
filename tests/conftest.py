import pytest

import spm_fast as spm


@pytest.fixture
def on_threads():
    """Call a function once for each thread count, and return the results."""

    def run(function, counts=(1, 2, 5)):
        results = []
        for count in counts:
            spm.set_threads(count)
            results.append(function())
        return results

    yield run
    spm.set_threads(None)
