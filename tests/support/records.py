"""State folders, filled by the live driver and the real twin without waiting for a clock."""

from nuitwin.readings import Quality, Reading
from nuitwin.runtime.live.driver import Driver
from nuitwin.runtime.live.ledger import StoreLedger
from nuitwin.store import Store, StoreReader
from nuitwin.times import SECOND_US
from nuitwin.twin import Twin


def record(folder, config, readings, until_us, actions=None):
    """Run each asset to an instant. ``readings`` and ``actions`` are keyed by its id."""
    twins = [Twin(asset) for asset in config.assets]
    with Store(folder) as store, StoreReader(folder) as reader:
        store.begin_run(config, twins)
        store.note("simulated", b"1")
        for twin in twins:
            key = twin.asset.key
            driver = Driver(twin, StoreLedger(store, reader, key), 3600 * SECOND_US)
            if own := readings.get(key[1]):
                columns = (own.sensor, own.time_us, own.value, own.quality)
                rows = zip(*(column.tolist() for column in columns), strict=True)
                driver.take([Reading(*key, own.names[s], t, v, Quality(q)) for s, t, v, q in rows])
            for action in (actions or {}).get(key[1], ()):
                _advance(driver, action.time_us - 1)
                driver.submit(action)
            _advance(driver, until_us)
            driver.save()
        store.end_run()


def _advance(driver, until_us):
    while driver.unsettled:
        driver.correct()
    while driver.is_behind(until_us):
        driver.advance(until_us)
