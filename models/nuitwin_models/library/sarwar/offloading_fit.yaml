title: A FIT to Sarwar's model of offloading from an FPSO to a shuttle tanker
source: Sarwar 2018, chapter 2
caveat: >-
  This is a fit, not Sarwar's model: only the priors of the 52 causes and the resilience table are
  published. The other tables were fitted to Table III, and miss the figures left out of the
  fitting by up to 0.045.
description: >-
  Design failures raise maintainability here, so resilience hardly falls. Watch vulnerability. The
  state failed is the bad outcome, also where a label names a fault.
nodes:
  - id: e01_equipment_vibration
    label: Equipment vibration
    states: [ok, failed]
    cpt: [[0.905, 0.095]]
    basis: published
    source: Sarwar 2018, Table I, E1
  - id: e02_malfunction_of_sensors
    label: Malfunction of sensors
    states: [ok, failed]
    cpt: [[0.9981, 0.0019]]
    basis: published
    source: Sarwar 2018, Table I, E2
  - id: e03_erosion
    label: Erosion
    states: [ok, failed]
    cpt: [[0.9924, 0.0076]]
    basis: published
    source: Sarwar 2018, Table I, E3
  - id: e04_seals
    label: Seals
    states: [ok, failed]
    cpt: [[0.88, 0.12]]
    basis: published
    source: Sarwar 2018, Table I, E4
  - id: e05_shuttle_tanker_hose_connection
    label: Shuttle tanker (ST) hose connection
    states: [ok, failed]
    cpt: [[0.89, 0.11]]
    basis: published
    source: Sarwar 2018, Table I, E5
  - id: e06_hose_ageing
    label: Hose Ageing
    states: [ok, failed]
    cpt: [[0.83, 0.17]]
    basis: published
    source: Sarwar 2018, Table I, E6
  - id: e07_joints_rupture
    label: Joints rupture
    states: [ok, failed]
    cpt: [[0.955, 0.045]]
    basis: published
    source: Sarwar 2018, Table I, E7
  - id: e08_valves_control_system
    label: Valves control system
    states: [ok, failed]
    cpt: [[0.999, 0.001]]
    basis: published
    source: Sarwar 2018, Table I, E8
  - id: e09_telemetry_system
    label: Telemetry system
    states: [ok, failed]
    cpt: [[0.976, 0.024]]
    basis: published
    source: Sarwar 2018, Table I, E9
  - id: e10_communication
    label: Communication
    states: [ok, failed]
    cpt: [[0.9938, 0.0062]]
    basis: published
    source: Sarwar 2018, Table I, E10
  - id: e11_controllable_pitch_propeller
    label: Controllable pitch propeller
    states: [ok, failed]
    cpt: [[0.982, 0.018]]
    basis: published
    source: Sarwar 2018, Table I, E11
  - id: e12_zones_classification_in_terms_of_sensitivity
    label: Zones classification in terms of sensitivity
    states: [ok, failed]
    cpt: [[0.85, 0.15]]
    basis: published
    source: Sarwar 2018, Table I, E12
  - id: e13_adequate_flow_control
    label: Adequate flow control
    states: [ok, failed]
    cpt: [[0.985, 0.015]]
    basis: published
    source: Sarwar 2018, Table I, E13
  - id: e14_level_monitoring
    label: Level monitoring
    states: [ok, failed]
    cpt: [[0.99999, 0.00001]]
    basis: published
    source: Sarwar 2018, Table I, E14
  - id: e15_oil_spillage_preparedness_program
    label: Oil spillage preparedness program
    states: [ok, failed]
    cpt: [[0.9, 0.1]]
    basis: published
    source: Sarwar 2018, Table I, E15
  - id: e16_avoid_collision
    label: Avoid Collision
    states: [ok, failed]
    cpt: [[0.9969, 0.0031]]
    basis: published
    source: Sarwar 2018, Table I, E16
  - id: e17_erroneous_operations
    label: Erroneous operations
    states: [ok, failed]
    cpt: [[0.9967, 0.0033]]
    basis: published
    source: Sarwar 2018, Table I, E17
  - id: e18_corrosion_management
    label: Corrosion management
    states: [ok, failed]
    cpt: [[0.9963, 0.0037]]
    basis: published
    source: Sarwar 2018, Table I, E18
  - id: e19_secure_connection
    label: Secure connection
    states: [ok, failed]
    cpt: [[0.901, 0.099]]
    basis: published
    source: Sarwar 2018, Table I, E19
  - id: e20_malfunction_of_alarm_system
    label: Malfunction of alarm system
    states: [ok, failed]
    cpt: [[0.991, 0.009]]
    basis: published
    source: Sarwar 2018, Table I, E20
  - id: e21_hydrocarbon_release_detection_system
    label: Hydrocarbon release detection system
    states: [ok, failed]
    cpt: [[0.9977, 0.0023]]
    basis: published
    source: Sarwar 2018, Table I, E21
  - id: e22_tension_cause_by_waves_height
    label: Tension cause by waves height
    states: [ok, failed]
    cpt: [[0.955, 0.045]]
    basis: published
    source: Sarwar 2018, Table I, E22
  - id: e23_high_wind_intensity
    label: High wind intensity
    states: [ok, failed]
    cpt: [[0.9, 0.1]]
    basis: published
    source: Sarwar 2018, Table I, E23
  - id: e24_low_visibility
    label: Low visibility
    states: [ok, failed]
    cpt: [[0.99945, 0.00055]]
    basis: published
    source: Sarwar 2018, Table I, E24
  - id: e25_ice_management
    label: Ice management
    states: [ok, failed]
    cpt: [[0.9, 0.1]]
    basis: published
    source: Sarwar 2018, Table I, E25
  - id: e26_emergency_shutdown_system_failure
    label: Emergency shutdown system failure
    states: [ok, failed]
    cpt: [[0.99987, 0.00013]]
    basis: published
    source: Sarwar 2018, Table I, E26
  - id: e27_position_reference_system
    label: Position reference system
    states: [ok, failed]
    cpt: [[0.998, 0.002]]
    basis: published
    source: Sarwar 2018, Table I, E27
  - id: e28_dynamic_positioning_system
    label: Dynamic positioning system
    states: [ok, failed]
    cpt: [[0.9995, 0.0005]]
    basis: published
    source: Sarwar 2018, Table I, E28
  - id: e29_avoid_risky_maneuvering
    label: Avoid risky maneuvering
    states: [ok, failed]
    cpt: [[0.9921, 0.0079]]
    basis: published
    source: Sarwar 2018, Table I, E29
  - id: e30_vessel_motion_monitoring
    label: Vessel motion monitoring
    states: [ok, failed]
    cpt: [[0.9, 0.1]]
    basis: published
    source: Sarwar 2018, Table I, E30
  - id: e31_distance_keeping
    label: Distance keeping
    states: [ok, failed]
    cpt: [[0.962, 0.038]]
    basis: published
    source: Sarwar 2018, Table I, E31
  - id: e32_avoid_drive_off
    label: Avoid drive-off
    states: [ok, failed]
    cpt: [[0.9946, 0.0054]]
    basis: published
    source: Sarwar 2018, Table I, E32
  - id: e33_early_detection
    label: Early detection
    states: [ok, failed]
    cpt: [[0.999928, 0.000072]]
    basis: published
    source: Sarwar 2018, Table I, E33
  - id: e34_available_workforce
    label: Available workforce
    states: [ok, failed]
    cpt: [[0.9, 0.1]]
    basis: published
    source: Sarwar 2018, Table I, E34
  - id: e35_reactive_maintenance
    label: Re-active maintenance
    states: [ok, failed]
    cpt: [[0.9977, 0.0023]]
    basis: published
    source: Sarwar 2018, Table I, E35
  - id: e36_onsite_restoration_facility
    label: Onsite restoration facility
    states: [ok, failed]
    cpt: [[0.83, 0.17]]
    basis: published
    source: Sarwar 2018, Table I, E36
  - id: e37_manning_competence
    label: Manning competence
    states: [ok, failed]
    cpt: [[0.73, 0.27]]
    basis: published
    source: Sarwar 2018, Table I, E37
  - id: e38_lesson_learned
    label: Lesson learned
    states: [ok, failed]
    cpt: [[0.9, 0.1]]
    basis: published
    source: Sarwar 2018, Table I, E38
  - id: e39_tool_kit_training
    label: Tool kit training
    states: [ok, failed]
    cpt: [[0.9984, 0.0016]]
    basis: published
    source: Sarwar 2018, Table I, E39
  - id: e40_good_practice_guidance
    label: Good Practice Guidance
    states: [ok, failed]
    cpt: [[0.999, 0.001]]
    basis: published
    source: Sarwar 2018, Table I, E40
  - id: e41_lack_of_motivation
    label: Lack of motivation
    states: [ok, failed]
    cpt: [[0.9984, 0.0016]]
    basis: published
    source: Sarwar 2018, Table I, E41
  - id: e42_prevent_operator_fatigue
    label: Prevent operator fatigue
    states: [ok, failed]
    cpt: [[0.999, 0.001]]
    basis: published
    source: Sarwar 2018, Table I, E42
  - id: e43_safety_culture
    label: Safety culture
    states: [ok, failed]
    cpt: [[0.999, 0.001]]
    basis: published
    source: Sarwar 2018, Table I, E43
  - id: e44_facility_inspection
    label: Facility Inspection
    states: [ok, failed]
    cpt: [[0.9999, 0.0001]]
    basis: published
    source: Sarwar 2018, Table I, E44
  - id: e45_avoid_downtime
    label: Avoid downtime
    states: [ok, failed]
    cpt: [[0.9956, 0.0044]]
    basis: published
    source: Sarwar 2018, Table I, E45
  - id: e46_proactive_maintenance
    label: Pro-active maintenance
    states: [ok, failed]
    cpt: [[0.9983, 0.0017]]
    basis: published
    source: Sarwar 2018, Table I, E46
  - id: e47_periodic_maintenance
    label: Periodic maintenance
    states: [ok, failed]
    cpt: [[0.9981, 0.0019]]
    basis: published
    source: Sarwar 2018, Table I, E47
  - id: e48_predictive_maintenance
    label: Predictive maintenance
    states: [ok, failed]
    cpt: [[0.9993, 0.0007]]
    basis: published
    source: Sarwar 2018, Table I, E48
  - id: e49_procedures_and_documentations
    label: Procedures and documentations
    states: [ok, failed]
    cpt: [[0.993, 0.007]]
    basis: published
    source: Sarwar 2018, Table I, E49
  - id: e50_avoid_failure_irrational_data
    label: Avoid failure/irrational data
    states: [ok, failed]
    cpt: [[0.99, 0.01]]
    basis: published
    source: Sarwar 2018, Table I, E50
  - id: e51_equipment_calibration_schedules
    label: Equipment calibration schedules
    states: [ok, failed]
    cpt: [[0.9994, 0.0006]]
    basis: published
    source: Sarwar 2018, Table I, E51
  - id: e52_updated_relevant_met_ocean_data
    label: Updated relevant met-ocean data
    states: [ok, failed]
    cpt: [[0.99, 0.01]]
    basis: published
    source: Sarwar 2018, Table I, E52
  - id: facility_monitoring
    label: Facility monitoring
    states: [ok, failed]
    gate:
      weighted_sum:
        e01_equipment_vibration: 1
        e02_malfunction_of_sensors: 1
        e03_erosion: 1
        e04_seals: 1
      when_all: {ok: [0.99, 0.01], failed: [0.01, 0.99]}
    basis: assumed
    note: "A fit. The arcs are inferred from the prose."
  - id: hose_connection_system
    label: Hose connection system
    states: [ok, failed]
    gate:
      weighted_sum:
        e05_shuttle_tanker_hose_connection: 1
        e06_hose_ageing: 1
        e07_joints_rupture: 1
        e08_valves_control_system: 1
      when_all: {ok: [0.99, 0.01], failed: [0.01, 0.99]}
    basis: assumed
    note: "A fit. The arcs are inferred from the prose."
  - id: bow_loading_system
    label: Bow loading system
    states: [ok, failed]
    gate:
      weighted_sum:
        e09_telemetry_system: 1
        e10_communication: 1
        e11_controllable_pitch_propeller: 1
      when_all: {ok: [0.99, 0.01], failed: [0.01, 0.99]}
    basis: assumed
    note: "A fit. The arcs are inferred from the prose."
  - id: offloading_monitoring_system
    label: Offloading monitoring system
    states: [ok, failed]
    gate:
      weighted_sum:
        facility_monitoring: 1
        hose_connection_system: 1
        bow_loading_system: 1
      when_all: {ok: [0.99, 0.01], failed: [0.01, 0.99]}
    basis: assumed
    note: "A fit."
  - id: hydrocarbon_release_prevention_plan
    label: Hydrocarbon release prevention plan
    states: [ok, failed]
    gate:
      weighted_sum:
        e12_zones_classification_in_terms_of_sensitivity: 1
        e13_adequate_flow_control: 1
        e14_level_monitoring: 1
        e15_oil_spillage_preparedness_program: 1
      when_all: {ok: [0.99, 0.01], failed: [0.01, 0.99]}
    basis: assumed
    note: "A fit. The arcs are inferred from the prose."
  - id: facility_protection
    label: Facility protection
    states: [ok, failed]
    gate:
      weighted_sum:
        e16_avoid_collision: 1
        e17_erroneous_operations: 1
        e18_corrosion_management: 1
        e19_secure_connection: 1
      when_all: {ok: [0.99, 0.01], failed: [0.01, 0.99]}
    basis: assumed
    note: "A fit. The arcs are inferred from the prose."
  - id: operating_thresholds
    label: Operating thresholds
    states: [ok, failed]
    gate:
      weighted_sum:
        e22_tension_cause_by_waves_height: 1
        e23_high_wind_intensity: 1
        e24_low_visibility: 1
        e25_ice_management: 1
      when_all: {ok: [0.99, 0.01], failed: [0.01, 0.99]}
    basis: assumed
    note: "A fit. The arcs are inferred from the prose."
  - id: platform_safety
    label: Platform safety
    states: [ok, failed]
    gate:
      weighted_sum:
        e20_malfunction_of_alarm_system: 1
        e21_hydrocarbon_release_detection_system: 1
        operating_thresholds: 1
      when_all: {ok: [0.99, 0.01], failed: [0.01, 0.99]}
    basis: assumed
    note: "A fit."
  - id: absorptive_capability
    label: Absorptive capability
    states: [ok, failed]
    gate:
      weighted_sum:
        offloading_monitoring_system: 1
        hydrocarbon_release_prevention_plan: 1
        facility_protection: 1
        platform_safety: 1
      when_all: {ok: [0.99, 0.01], failed: [0.01, 0.99]}
    basis: assumed
    note: "A fit."
  - id: position_keeping_management
    label: Position keeping management
    states: [ok, failed]
    gate:
      weighted_sum:
        e27_position_reference_system: 1
        e28_dynamic_positioning_system: 1
        e29_avoid_risky_maneuvering: 1
        e30_vessel_motion_monitoring: 1
      when_all: {ok: [0.99, 0.01], failed: [0.01, 0.99]}
    basis: assumed
    note: "A fit."
  - id: adaptability
    label: Adaptability
    states: [ok, failed]
    gate:
      weighted_sum:
        e26_emergency_shutdown_system_failure: 1
        position_keeping_management: 1
        e31_distance_keeping: 1
        e32_avoid_drive_off: 1
      when_all: {ok: [0.99, 0.01], failed: [0.01, 0.99]}
    basis: assumed
    note: "A fit."
  - id: restoration
    label: Restoration
    states: [ok, failed]
    gate:
      weighted_sum:
        e33_early_detection: 1
        e34_available_workforce: 1
        e35_reactive_maintenance: 1
        e36_onsite_restoration_facility: 1
      when_all: {ok: [0.99, 0.01], failed: [0.01, 0.99]}
    basis: assumed
    note: "A fit."
  - id: adequate_training
    label: Adequate training
    states: [ok, failed]
    gate:
      weighted_sum:
        e37_manning_competence: 1
        e38_lesson_learned: 1
        e39_tool_kit_training: 1
        e40_good_practice_guidance: 1
      when_all: {ok: [0.99, 0.01], failed: [0.01, 0.99]}
    basis: assumed
    note: "A fit."
  - id: management_and_resources
    label: Management and resources
    states: [ok, failed]
    gate:
      weighted_sum:
        e41_lack_of_motivation: 1
        e42_prevent_operator_fatigue: 1
        e43_safety_culture: 1
      when_all: {ok: [0.99, 0.01], failed: [0.01, 0.99]}
    basis: assumed
    note: "A fit."
  - id: preventive_maintenance
    label: Preventive maintenance
    states: [ok, failed]
    gate:
      weighted_sum:
        e44_facility_inspection: 1
        e45_avoid_downtime: 1
      when_all: {ok: [0.99, 0.01], failed: [0.01, 0.99]}
    basis: assumed
    note: "A fit. The arcs are inferred from the prose."
  - id: corrective_maintenance
    label: Corrective maintenance
    states: [ok, failed]
    gate:
      weighted_sum:
        preventive_maintenance: 1
        e46_proactive_maintenance: 1
        e47_periodic_maintenance: 1
        e48_predictive_maintenance: 1
      when_all: {ok: [0.99, 0.01], failed: [0.01, 0.99]}
    basis: assumed
    note: "A fit."
  - id: system_standardization
    label: System standardization
    states: [ok, failed]
    gate:
      weighted_sum:
        e49_procedures_and_documentations: 1
        e50_avoid_failure_irrational_data: 1
        e51_equipment_calibration_schedules: 1
        e52_updated_relevant_met_ocean_data: 1
      when_all: {ok: [0.99, 0.01], failed: [0.01, 0.99]}
    basis: assumed
    note: "A fit."
  - id: proactive_strategy
    label: Proactive strategy
    states: [ok, failed]
    gate:
      weighted_sum:
        absorptive_capability: 0.6536
        adaptability: 0.3464
      when_all: {ok: [1, 0], failed: [0, 1]}
    basis: assumed
    note: "A fit."
  - id: reactive_strategy
    label: Reactive strategy
    states: [ok, failed]
    gate:
      weighted_sum:
        adaptability: 0.4348
        restoration: 0.5652
      when_all: {ok: [1, 0], failed: [0, 1]}
    basis: assumed
    note: "A fit."
  - id: design_factors
    label: Design factors
    states: [ok, failed]
    gate:
      weighted_sum:
        proactive_strategy: 0.5832
        reactive_strategy: 0.4168
      when_all: {ok: [1, 0], failed: [0, 1]}
    basis: assumed
    note: "A fit."
  - id: operational_factors
    label: Operational factors
    states: [ok, failed]
    gate:
      weighted_sum:
        adequate_training: 1
        management_and_resources: 1
        corrective_maintenance: 1
        system_standardization: 1
      when_all: {ok: [1, 0], failed: [0, 1]}
    basis: assumed
    note: "A fit."
  - id: vulnerability
    label: Vulnerability
    states: [low, high]
    parents: [design_factors, operational_factors]
    cpt: [[0.9296, 0.0704], [0.6888, 0.3112], [0.3809, 0.6191], [0.1401, 0.8599]]
    basis: assumed
    note: "A fit."
  - id: maintainability
    label: Maintainability
    states: [high, low]
    parents: [design_factors, operational_factors]
    cpt: [[0.4782, 0.5218], [0.4632, 0.5368], [0.7491, 0.2509], [0.7341, 0.2659]]
    basis: assumed
    note: "A fit."
  - id: reliability
    label: Reliability
    states: [high, low]
    cpt: [[0.99, 0.01]]
    basis: assumed
    note: "A fit."
instances:
  - of: resilience_table
    bind: {maintainability: maintainability, vulnerability: vulnerability, reliability: reliability}
