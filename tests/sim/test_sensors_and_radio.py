import numpy as np
import pytest

from nuitwin_sim import QUALITIES, SENSORS, Scenario, random_leak, rough_running
from nuitwin_sim.events import Leak, LinkOutage, SensorFault, Start
from nuitwin_sim.topology import TOPOLOGIES


def qualities(reports):
    return {QUALITIES[each] for each in reports.quality}


def test_each_sensor_fault_looks_as_it_should(whole):
    run, healthy = whole("sensor_faults", 900), whole("healthy", 900)
    assert np.flatnonzero(run.values("gas_1") > 10).tolist() == [120]
    tested = run.of("gas_2")
    assert tested.value.max() > 45
    assert qualities(tested[tested.value > 2]) == {"test"}
    assert len(set(run.values("vibration_front", 240))) == 1
    assert set(run.values("oil_pressure_rear", 300)) == {11.25}
    drift = run.values("combustion_pressure_2") - healthy.values("combustion_pressure_2")
    assert drift[-1] == pytest.approx(1, abs=0.02)
    assert len(run.values("blade_health_3", 360)) == 0
    assert qualities(run.of("emissions_nox")) == {"good", "low_battery"}


def test_blind_detectors_cannot_trip_the_set(whole):
    faults = SensorFault(0, "gas_1", "frozen"), SensorFault(0, "gas_2", "silent", for_s=200)
    run = whole(Scenario("", (*faults, Leak(10, 0.3))), 300)
    assert run.truth["detection_impaired"].tolist() == [True] * 200 + [False] * 100
    assert run.first_s("tripped") == 202


@pytest.mark.parametrize("topology", TOPOLOGIES)
def test_the_radio_summary_counts_what_arrived(whole, topology):
    run, wired = whole("healthy", 900, radio=topology, assets=1), whole("healthy", 900)
    summary, reports = run.run.radio_summary(), run.reports
    distinct = len(set(zip(reports.sensor.tolist(), reports.time_us.tolist(), strict=True)))
    assert (summary.sent, summary.delivered) == (len(wired.reports), distinct)
    assert summary.duplicates == len(reports) - distinct > 0
    assert 0.9 < summary.delivery_ratio < 1
    latency_s = np.median(reports.arrival_us - reports.time_us) / 1e6
    assert summary.median_latency_s == pytest.approx(latency_s, abs=0.04)
    assert (np.diff(reports.arrival_us) >= 0).all()
    assert (np.diff(run.of("gas_1").time_us) < 0).any() or (np.diff(reports.time_us) < -5e5).any()
    assert 0 < np.abs((run.seconds(reports.time_us) + 0.5) % 1 - 0.5).max() < 0.3  # Clock skew.


def test_cluster_heads_save_the_batteries_and_relaying_spends_them(whole):
    life = {t: whole("healthy", 300, radio=t).run.radio_summary().life_days for t in TOPOLOGIES}
    assert life["wsn2"] > life["wsn1"] > max(life["wsn3"], life["wsn4"])


def test_an_outage_delays_reports_and_loses_none(whole):
    run = whole("link_outage", 600)
    arrival_s, made_s = run.seconds(run.reports.arrival_us), run.seconds(run.reports.time_us)
    assert not ((arrival_s > 183) & (arrival_s < 300)).any()
    assert arrival_s[(made_s > 181) & (made_s < 299)].max() < 315
    assert run.run.radio_summary().delivery_ratio > 0.99


def test_a_backlog_too_long_for_the_gateway_is_counted_as_lost(whole):
    run = whole(Scenario("", (LinkOutage(0, 7200),), radio="wsn2"), 7200, assets=1)
    assert run.run.radio_summary().delivered == pytest.approx(50_000, abs=40)


def test_sensors_behind_a_dead_relay_return_when_the_routes_heal(whole):
    run = whole("relay_failure", 600)

    def unheard(from_s, to_s):
        return {sensor for sensor in SENSORS if not len(run.values(sensor, from_s, to_s))}

    assert not unheard(0, 180)
    assert len(unheard(181, 239)) > 3
    assert not unheard(241, 600)  # The relay was a cluster head, and the other took over.


def test_a_battery_warns_before_it_dies(whole):
    run = whole("flat_batteries", 3600)
    dead = [sensor for sensor in SENSORS if not len(run.values(sensor, 3300))]
    assert 0 < len(dead) < len(SENSORS)
    assert all(QUALITIES[run.of(sensor).quality[-1]] == "low_battery" for sensor in dead)


def test_random_leaks_have_the_stated_mix():
    leaks = [random_leak(seed).events[0] for seed in range(3000)]
    sizes = np.array([leak.final_kg_s for leak in leaks])
    assert np.mean([not leak.covered for leak in leaks]) == pytest.approx(0.22, abs=0.02)
    assert np.mean([leak.grows_to_kg_s is None for leak in leaks]) == pytest.approx(0.5, abs=0.03)
    assert 0.004 <= sizes.min() < 0.005 and 0.9 < sizes.max() <= 1
    assert np.median(sizes) == pytest.approx(0.063, rel=0.15)
    assert min(leak.at_s for leak in leaks) == 600


def test_rough_running_has_every_nuisance_and_no_hazard(whole):
    month = rough_running(3, 30 * 86_400)
    assert len({fault.kind for fault in month.all(SensorFault)}) == 7
    assert len(month.all(Start)) > 15 and len(month.all(LinkOutage)) > 15
    truth = whole(rough_running(3, 43_200), 43_200, assets=1).truth
    assert not any(truth[name].any() for name in ("gas_release", "rotor_damage", "tripped"))
