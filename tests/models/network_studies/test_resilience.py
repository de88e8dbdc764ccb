import numpy as np
import pytest

from nuitwin_models import load_network
from nuitwin_models.errors import ImpossibleEvidenceError, ModelError
from nuitwin_models.studies.resilience_curve import find_incidents
from nuitwin_models.studies.resilience_index import resilience_index
from nuitwin_models.studies.scenarios import one_at_a_time, run_scenarios


def each_second(levels, **options):
    return find_incidents(np.arange(1, len(levels) + 1) * 1_000_000, levels, **options)


def test_an_incident_has_its_five_phases_its_loss_and_its_time_to_recover():
    levels = [1] * 5 + [0.8, 0.5] + [0.2] * 4 + [0.4] + [0.7] * 10 + [0.9] + [1] * 5
    (incident,) = each_second(levels)
    assert [(p.name, p.start_us / 1e6, p.end_us / 1e6) for p in incident.phases] == [
        ("degrading", 5, 7),
        ("disrupted", 7, 11),
        ("restoring", 11, 12),
        ("interim", 12, 22),
        ("recovering", 22, 23),
    ]
    assert incident.loss_s == pytest.approx(len(levels) - sum(levels))
    assert incident.time_to_recover_s == 18
    assert (incident.impact, incident.interim_level) == pytest.approx((0.8, 0.7))


def test_a_shallow_dip_is_no_incident_and_a_quick_relapse_is_the_same_one():
    assert each_second([1, 0.7, 1]) == []
    levels = [1, 0, 1, 1, 1, 0, 1]
    assert len(each_second(levels, settle_s=3)) == 1
    assert len(each_second(levels, settle_s=2)) == 2


def test_missing_data_never_ends_an_incident():
    (held,) = each_second([1, 0, np.nan, np.nan, 1, 1])
    assert (held.loss_s, held.unobserved_s) == (3, 2)
    (unfinished,) = each_second([1, 0, np.nan])
    assert not unfinished.recovered
    assert unfinished.time_to_recover_s is None


def test_certain_inputs_give_the_cells_of_the_resilience_table():
    best, worst = resilience_index(0, 1, 1), resilience_index(1, 0, 0)
    assert (best.independent, best.lowest, best.highest) == pytest.approx([0.98] * 3)
    assert (worst.independent, worst.recovery_form) == pytest.approx((0.01, 0))
    with pytest.raises(ModelError, match="vulnerability is a probability"):
        resilience_index(28, 0.5)


def test_the_published_first_scenario_needs_dependent_inputs():
    found = resilience_index(vulnerability=0.28, maintainability=0.579)
    assert found.independent == pytest.approx(0.7889, abs=1e-4)
    assert (found.lowest, found.highest) == pytest.approx((0.5866, 0.8537), abs=1e-4)
    assert found.independent < 0.812 < found.highest


def test_a_scenario_overrides_the_common_evidence_and_reports_its_change():
    scenarios = {"found": {"gas_detection": "yes"}}
    common = {"gas_detection": "no"}
    (outcome,) = run_scenarios(
        load_network("fuel_gas"), scenarios, [("tcs_shut_off", "yes")], common
    )
    assert outcome.probabilities == {"tcs_shut_off=yes": pytest.approx(0.63212)}
    assert outcome.changes == {"tcs_shut_off=yes": pytest.approx(0.63212 - 0.0058)}


def test_an_impossible_scenario_is_named():
    scenarios = {"odd": {"fire": "yes", "fuel_supply_off": "yes"}}
    with pytest.raises(ImpossibleEvidenceError, match=r'Scenario "odd".*fuel_supply_off'):
        run_scenarios(load_network("fuel_gas"), scenarios, [("explosion", "yes")])


def test_one_at_a_time_takes_only_what_is_above_the_target_and_possible():
    found = one_at_a_time(load_network("fuel_gas_as_run"), "no", [("physical_failure", "yes")])
    assert set(found) == {"corrosion", "structural_support_failure"}
