import pytest

from tests.support.browser import chromium


# Not for the whole session: Playwright keeps an event loop running on the main thread.
@pytest.fixture(scope="module")
def browser(request):
    if request.config.getoption("--fast"):
        pytest.skip("needs a browser")
    with chromium() as browser:
        yield browser
