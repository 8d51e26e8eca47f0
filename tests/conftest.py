import pytest


def pytest_addoption(parser):
    parser.addoption("--long", action="store_true", help="also run the long tests, as CI does")


def pytest_collection_modifyitems(config, items):
    if config.getoption("--long"):
        return
    for item in items:
        if item.get_closest_marker("long"):
            item.add_marker(pytest.mark.skip(reason="a long test: add --long"))


@pytest.fixture
def clock(monkeypatch):
    """A clock that only the work of proofs moves."""
    from critdelay.result import record
    from critdelay.sweeping import workers
    from critdelay_solvers.proof import allowance, dealer, prover

    now, work = [0.0], dealer.work

    def timed(*arguments):
        task, spent, tested = work(*arguments)
        now[0] += spent
        return task, spent, tested

    for module in (dealer, prover):
        monkeypatch.setattr(module, "work", timed)
    for module in (allowance, prover, record, workers):
        monkeypatch.setattr(module, "monotonic", lambda: now[0])
    return now
