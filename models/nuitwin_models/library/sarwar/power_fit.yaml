title: A FIT to Sarwar's model of an offshore power system
source: Sarwar 2018, chapter 3
caveat: >-
  This is a fit, not Sarwar's model: only the priors of the 50 causes are published. The other
  tables were fitted to Table V, and miss the figures left out of the fitting by up to 0.154. The
  weights are not unique, so draw no ranking of causes from them.
description: >-
  There is one sub-network for each column of Table V, which is a guess at the classes of the
  thesis. The state failed is the bad outcome, also where a label names a fault.
classes:
  maintenance:
    nodes:
      - id: b21_preventive_maintenance
        label: Preventive maintenance
        states: [ok, failed]
        cpt: [[0.999945, 0.000055]]
        basis: published
        source: Sarwar 2018, Table IV, index 21
      - id: b22_predictive_maintenance
        label: Predictive maintenance
        states: [ok, failed]
        cpt: [[0.999299, 0.000701]]
        basis: published
        source: Sarwar 2018, Table IV, index 22
      - id: b23_onsite_expertise_and_resources
        label: Onsite expertise & resources
        states: [ok, failed]
        cpt: [[0.99945, 0.00055]]
        basis: published
        source: Sarwar 2018, Table IV, index 23
      - id: b24_good_practice_guidance
        label: Good practice guidance
        states: [ok, failed]
        cpt: [[0.999, 0.001]]
        basis: published
        source: Sarwar 2018, Table IV, index 24
      - id: maintenance
        label: Maintenance
        states: [ok, failed]
        gate:
          weighted_sum:
            b21_preventive_maintenance: 1
            b22_predictive_maintenance: 1
            b23_onsite_expertise_and_resources: 1
            b24_good_practice_guidance: 1
          when_all: {ok: [0.99, 0.01], failed: [0.01, 0.99]}
        basis: assumed
        note: "A fit."
  anticipation:
    nodes:
      - id: b02_identifying_vulnerabilities
        label: Identifying vulnerabilities
        states: [ok, failed]
        cpt: [[0.999037, 0.000963]]
        basis: published
        source: Sarwar 2018, Table IV, index 2
      - id: b03_robust_communication
        label: Robust communication
        states: [ok, failed]
        cpt: [[0.9748, 0.0252]]
        basis: published
        source: Sarwar 2018, Table IV, index 3
      - id: b04_system_synchronization
        label: System synchronization
        states: [ok, failed]
        cpt: [[0.99085, 0.00915]]
        basis: published
        source: Sarwar 2018, Table IV, index 4
      - id: b05_abnormal_situation_awareness
        label: Abnormal situation awareness
        states: [ok, failed]
        cpt: [[0.9998, 0.0002]]
        basis: published
        source: Sarwar 2018, Table IV, index 5
      - id: b01_software_failure
        label: Software failure
        states: [ok, failed]
        cpt: [[0.99534, 0.00466]]
        basis: published
        source: Sarwar 2018, Table IV, index 1
      - id: b06_alarm_system
        label: Alarm system
        states: [ok, failed]
        cpt: [[0.99633, 0.00367]]
        basis: published
        source: Sarwar 2018, Table IV, index 6
      - id: b07_emergency_preparedness_plan
        label: Emergency preparedness plan
        states: [ok, failed]
        cpt: [[0.908, 0.092]]
        basis: published
        source: Sarwar 2018, Table IV, index 7
      - id: b25_external_supervision_failure
        label: External supervision failure
        states: [ok, failed]
        cpt: [[0.917, 0.083]]
        basis: published
        source: Sarwar 2018, Table IV, index 25
      - id: control_center
        label: Control center
        states: [ok, failed]
        gate:
          weighted_sum:
            b01_software_failure: 1
            b06_alarm_system: 1
            b07_emergency_preparedness_plan: 1
            b25_external_supervision_failure: 1
          when_all: {ok: [0.99, 0.01], failed: [0.01, 0.99]}
        basis: assumed
        note: "A fit. The arcs are inferred from the prose."
      - id: anticipation
        label: Anticipation
        states: [ok, failed]
        gate:
          weighted_sum:
            b02_identifying_vulnerabilities: 1
            b03_robust_communication: 1
            b04_system_synchronization: 1
            b05_abnormal_situation_awareness: 1
            control_center: 1
          when_all: {ok: [0.99, 0.01], failed: [0.01, 0.99]}
        basis: assumed
        note: "A fit."
  absorptivity:
    nodes:
      - id: b08_environmental_condition_monitoring
        label: Environmental condition monitoring
        states: [ok, failed]
        cpt: [[0.99997, 0.00003]]
        basis: published
        source: Sarwar 2018, Table IV, index 8
      - id: b09_operator_training
        label: Operator training
        states: [ok, failed]
        cpt: [[0.999, 0.001]]
        basis: published
        source: Sarwar 2018, Table IV, index 9
      - id: b10_equipment_vibration
        label: Equipment vibration
        states: [ok, failed]
        cpt: [[0.99799, 0.00201]]
        basis: published
        source: Sarwar 2018, Table IV, index 10
      - id: b11_ageing_infrastructure
        label: Ageing infrastructure
        states: [ok, failed]
        cpt: [[0.99807, 0.00193]]
        basis: published
        source: Sarwar 2018, Table IV, index 11
      - id: b12_storage_and_backup_power
        label: Storage & backup power
        states: [ok, failed]
        cpt: [[0.9975, 0.0025]]
        basis: published
        source: Sarwar 2018, Table IV, index 12
      - id: absorptivity
        label: Absorptivity
        states: [ok, failed]
        gate:
          weighted_sum:
            b08_environmental_condition_monitoring: 1
            b09_operator_training: 1
            b10_equipment_vibration: 1
            b11_ageing_infrastructure: 1
            b12_storage_and_backup_power: 1
          when_all: {ok: [0.99, 0.01], failed: [0.01, 0.99]}
        basis: assumed
        note: "A fit."
  adaptability:
    nodes:
      - id: b13_distributed_energy_source
        label: Distributed energy source
        states: [ok, failed]
        cpt: [[0.9618, 0.0382]]
        basis: published
        source: Sarwar 2018, Table IV, index 13
      - id: b14_emergency_response_system
        label: Emergency response system
        states: [ok, failed]
        cpt: [[0.908, 0.092]]
        basis: published
        source: Sarwar 2018, Table IV, index 14
      - id: b15_substitution
        label: Substitution
        states: [ok, failed]
        cpt: [[0.983, 0.017]]
        basis: published
        source: Sarwar 2018, Table IV, index 15
      - id: b16_system_redundancy
        label: System redundancy
        states: [ok, failed]
        cpt: [[0.975, 0.025]]
        basis: published
        source: Sarwar 2018, Table IV, index 16
      - id: adaptability
        label: Adaptability
        states: [ok, failed]
        gate:
          weighted_sum:
            b13_distributed_energy_source: 1
            b14_emergency_response_system: 1
            b15_substitution: 1
            b16_system_redundancy: 1
          when_all: {ok: [0.99, 0.01], failed: [0.01, 0.99]}
        basis: assumed
        note: "A fit."
  restoration:
    nodes:
      - id: b17_engineering_workstation_toolkit_training
        label: Engineering Workstation/Toolkit training
        states: [ok, failed]
        cpt: [[0.9618, 0.0382]]
        basis: published
        source: Sarwar 2018, Table IV, index 17
      - id: b18_onsite_repair_resources
        label: Onsite repair resources
        states: [ok, failed]
        cpt: [[0.999, 0.001]]
        basis: published
        source: Sarwar 2018, Table IV, index 18
      - id: b19_power_outage_management_scheme
        label: Power outage management scheme
        states: [ok, failed]
        cpt: [[0.99197, 0.00803]]
        basis: published
        source: Sarwar 2018, Table IV, index 19
      - id: b20_early_detection
        label: Early detection
        states: [ok, failed]
        cpt: [[0.99928, 0.00072]]
        basis: published
        source: Sarwar 2018, Table IV, index 20
      - id: restoration
        label: Restoration
        states: [ok, failed]
        gate:
          weighted_sum:
            b17_engineering_workstation_toolkit_training: 1
            b18_onsite_repair_resources: 1
            b19_power_outage_management_scheme: 1
            b20_early_detection: 1
          when_all: {ok: [0.99, 0.01], failed: [0.01, 0.99]}
        basis: assumed
        note: "A fit."
  integrated_control_system:
    nodes:
      - id: b47_enhance_information_sharing
        label: Enhance information sharing
        states: [ok, failed]
        cpt: [[0.9938, 0.0062]]
        basis: published
        source: Sarwar 2018, Table IV, index 47
      - id: b48_integrated_alarm_management_system
        label: Integrated alarm management system
        states: [ok, failed]
        cpt: [[0.99099, 0.00901]]
        basis: published
        source: Sarwar 2018, Table IV, index 48
      - id: b49_emergency_shutdown_system
        label: Emergency shutdown system
        states: [ok, failed]
        cpt: [[0.9908, 0.0092]]
        basis: published
        source: Sarwar 2018, Table IV, index 49
      - id: b50_autonomous_smart_grid
        label: Autonomous smart grid
        states: [ok, failed]
        cpt: [[0.99276, 0.00724]]
        basis: published
        source: Sarwar 2018, Table IV, index 50
      - id: integrated_control_system
        label: Integrated control system
        states: [ok, failed]
        gate:
          weighted_sum:
            b47_enhance_information_sharing: 1
            b48_integrated_alarm_management_system: 1
            b49_emergency_shutdown_system: 1
            b50_autonomous_smart_grid: 1
          when_all: {ok: [0.99, 0.01], failed: [0.01, 0.99]}
        basis: assumed
        note: "A fit. The arcs are inferred from the prose."
  power_generation_system:
    nodes:
      - id: b26_energy_storage_devices
        label: Energy Storage Devices
        states: [ok, failed]
        cpt: [[0.989, 0.011]]
        basis: published
        source: Sarwar 2018, Table IV, index 26
      - id: b27_switchgear_system
        label: Switchgear system
        states: [ok, failed]
        cpt: [[0.989, 0.011]]
        basis: published
        source: Sarwar 2018, Table IV, index 27
      - id: b28_generator_failure
        label: Generator failure
        states: [ok, failed]
        cpt: [[0.9999873, 0.0000127]]
        basis: published
        source: Sarwar 2018, Table IV, index 28
      - id: b29_ups_system
        label: UPS system
        states: [ok, failed]
        cpt: [[0.9246, 0.0754]]
        basis: published
        source: Sarwar 2018, Table IV, index 29
      - id: power_generation_system
        label: Power generation system
        states: [ok, failed]
        gate:
          weighted_sum:
            b26_energy_storage_devices: 1
            b27_switchgear_system: 1
            b28_generator_failure: 1
            b29_ups_system: 1
          when_all: {ok: [0.99, 0.01], failed: [0.01, 0.99]}
        basis: assumed
        note: "A fit."
  power_management_system:
    nodes:
      - id: b30_normal_power_distribution
        label: Normal power distribution
        states: [ok, failed]
        cpt: [[0.9719, 0.0281]]
        basis: published
        source: Sarwar 2018, Table IV, index 30
      - id: b31_energy_storage_system
        label: Energy storage system
        states: [ok, failed]
        cpt: [[0.9246, 0.0754]]
        basis: published
        source: Sarwar 2018, Table IV, index 31
      - id: b32_emergency_power_distribution
        label: Emergency power distribution
        states: [ok, failed]
        cpt: [[0.9742, 0.0258]]
        basis: published
        source: Sarwar 2018, Table IV, index 32
      - id: b33_power_outage_management_scheme
        label: Power outage management Scheme
        states: [ok, failed]
        cpt: [[0.99197, 0.00803]]
        basis: published
        source: Sarwar 2018, Table IV, index 33
      - id: power_distribution_system
        label: Power distribution system
        states: [ok, failed]
        gate:
          weighted_sum:
            b30_normal_power_distribution: 1
            b31_energy_storage_system: 1
            b32_emergency_power_distribution: 1
            b33_power_outage_management_scheme: 1
          when_all: {ok: [0.99, 0.01], failed: [0.01, 0.99]}
        basis: assumed
        note: "A fit. The arcs are inferred from the prose."
      - id: b34_system_monitoring_and_automation
        label: System monitoring & automation
        states: [ok, failed]
        cpt: [[0.99816, 0.00184]]
        basis: published
        source: Sarwar 2018, Table IV, index 34
      - id: b35_engine_shutdown
        label: Engine shutdown
        states: [ok, failed]
        cpt: [[0.99537, 0.00463]]
        basis: published
        source: Sarwar 2018, Table IV, index 35
      - id: b36_load_fluctuation
        label: Load fluctuation
        states: [ok, failed]
        cpt: [[0.99764, 0.00236]]
        basis: published
        source: Sarwar 2018, Table IV, index 36
      - id: b37_warning_failures
        label: Warning failures
        states: [ok, failed]
        cpt: [[0.961, 0.039]]
        basis: published
        source: Sarwar 2018, Table IV, index 37
      - id: b38_cascaded_failures
        label: Cascaded failures
        states: [ok, failed]
        cpt: [[0.9733, 0.0267]]
        basis: published
        source: Sarwar 2018, Table IV, index 38
      - id: blackout_prevention
        label: Blackout prevention
        states: [ok, failed]
        gate:
          weighted_sum:
            b34_system_monitoring_and_automation: 1
            b35_engine_shutdown: 1
            b36_load_fluctuation: 1
            b37_warning_failures: 1
            b38_cascaded_failures: 1
          when_all: {ok: [0.99, 0.01], failed: [0.01, 0.99]}
        basis: assumed
        note: "A fit."
      - id: b39_controllable_consumer_load
        label: Controllable consumer load
        states: [ok, failed]
        cpt: [[0.99458, 0.00542]]
        basis: published
        source: Sarwar 2018, Table IV, index 39
      - id: b40_event_based_load
        label: Event based load
        states: [ok, failed]
        cpt: [[0.9938, 0.0062]]
        basis: published
        source: Sarwar 2018, Table IV, index 40
      - id: b41_load_forecast
        label: Load forecast
        states: [ok, failed]
        cpt: [[0.99348, 0.00652]]
        basis: published
        source: Sarwar 2018, Table IV, index 41
      - id: b42_automotive_voltage_regulator
        label: Automotive voltage regulator
        states: [ok, failed]
        cpt: [[0.99458, 0.00542]]
        basis: published
        source: Sarwar 2018, Table IV, index 42
      - id: load_limit_control
        label: Load limit control
        states: [ok, failed]
        gate:
          weighted_sum:
            b39_controllable_consumer_load: 1
            b40_event_based_load: 1
            b41_load_forecast: 1
            b42_automotive_voltage_regulator: 1
          when_all: {ok: [0.99, 0.01], failed: [0.01, 0.99]}
        basis: assumed
        note: "A fit. The arcs are inferred from the prose."
      - id: b43_thrust_controller
        label: Thrust Controller
        states: [ok, failed]
        cpt: [[0.989, 0.011]]
        basis: published
        source: Sarwar 2018, Table IV, index 43
      - id: b44_automated_power_system
        label: Automated power system
        states: [ok, failed]
        cpt: [[0.99276, 0.00724]]
        basis: published
        source: Sarwar 2018, Table IV, index 44
      - id: b45_dynamic_positioning_system
        label: Dynamic positioning system
        states: [ok, failed]
        cpt: [[0.999499, 0.000501]]
        basis: published
        source: Sarwar 2018, Table IV, index 45
      - id: b46_vessel_environment_observer
        label: Vessel environment observer
        states: [ok, failed]
        cpt: [[0.99999, 0.00001]]
        basis: published
        source: Sarwar 2018, Table IV, index 46
      - id: electric_propulsion_system
        label: Electric propulsion system
        states: [ok, failed]
        gate:
          weighted_sum:
            b43_thrust_controller: 1
            b44_automated_power_system: 1
            b45_dynamic_positioning_system: 1
            b46_vessel_environment_observer: 1
          when_all: {ok: [0.99, 0.01], failed: [0.01, 0.99]}
        basis: assumed
        note: "A fit."
      - id: power_management_system
        label: Power management system
        states: [ok, failed]
        gate:
          weighted_sum:
            power_distribution_system: 1
            blackout_prevention: 1
            load_limit_control: 1
            electric_propulsion_system: 1
          when_all: {ok: [0.99, 0.01], failed: [0.01, 0.99]}
        basis: assumed
        note: "A fit."
instances:
  - of: maintenance
  - of: anticipation
  - of: absorptivity
  - of: adaptability
  - of: restoration
  - of: integrated_control_system
  - of: power_generation_system
  - of: power_management_system
nodes:
  - id: integrated_system_design
    label: Integrated system design
    states: [ok, failed]
    gate:
      weighted_sum:
        anticipation: 0.128623
        absorptivity: 0.121729
        adaptability: 0.224034
        restoration: 0.299726
        integrated_control_system: 0.225888
      when_all: {ok: [1, 0], failed: [0, 1]}
    basis: assumed
    note: "A fit. The arcs are inferred from the prose."
  - id: integrated_operational_system
    label: Integrated operational system
    states: [ok, failed]
    gate:
      weighted_sum:
        power_generation_system: 0.399681
        power_management_system: 0.327302
        integrated_control_system: 0
        maintenance: 0.273017
      when_all: {ok: [1, 0], failed: [0, 1]}
    basis: assumed
    note: "A fit."
  - id: vulnerability
    label: Vulnerability
    states: [absent, present]
    gate:
      noisy_or: {integrated_system_design: 0.609, integrated_operational_system: 0.3482}
      leak: 0.0256
    basis: assumed
    note: "A fit."
  - id: resilience
    label: Resilience
    states: ["yes", "no"]
    parents: [vulnerability]
    cpt: [[1, 0], [0, 1]]
    basis: assumed
    note: "A fit."
