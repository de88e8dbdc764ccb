# Each rate is the constant one that takes an event from its first to its last value in Table 8-2,
# with the three slices between them read as a year each.
title: A plugged well that ages, for inspection planning
source: "A. Babaleye, Dynamic Safety Analysis of Decommissioning and Abandonment of Offshore Oil and Gas Installations, PhD thesis, University of Strathclyde, 2021: Tables 5-5, 6-6 and 8-2"
caveat: >-
  The thesis does not publish its transition tables. These rates are fitted to its outputs, so this
  model illustrates the method and reproduces nothing.

nodes:
  - id: b1_1
    label: Pressure build-up
    states: [no, yes]
    parents: ["b1_1[-1]"]
    initial: [0.915, 0.085]
    basis: "published: Table 5-5"
    rates:
      - {from: no, to: yes, per_h: 1.33e-07, basis: "derived: fitted to Table 8-2"}
  - id: b1_2
    label: Injection into a nearby well
    states: [no, yes]
    parents: ["b1_2[-1]"]
    initial: [0.895, 0.105]
    basis: "published: Table 5-5"
    rates:
      - {from: no, to: yes, per_h: 7.30e-07, basis: "derived: fitted to Table 8-2"}
  - id: b2
    label: Lower (primary) plug leaks
    states: [no, yes]
    cpt: [[0.81, 0.19]]
    basis: "published: Table 5-5"
  - id: b3_1
    label: Long exposure to migrating fluid
    states: [no, yes]
    parents: ["b3_1[-1]"]
    initial: [0.853, 0.147]
    basis: "published: Table 5-5"
    rates:
      - {from: no, to: yes, per_h: 6.30e-07, basis: "derived: fitted to Table 8-2"}
  - id: b3_2_1
    label: Formation fluid load
    states: [no, yes]
    parents: ["b3_2_1[-1]"]
    initial: [0.95, 0.05]
    basis: "published: Table 5-5"
    rates:
      - {from: no, to: yes, per_h: 5.61e-08, basis: "derived: fitted to Table 8-2"}
  - id: b3_2_2
    label: Geological forces
    states: [no, yes]
    parents: ["b3_2_2[-1]"]
    initial: [0.814, 0.186]
    basis: "published: Table 5-5"
    rates:
      - {from: no, to: yes, per_h: 1.43e-06, basis: "derived: fitted to Table 8-2"}
  - id: b4
    label: Production plug leaks
    states: [no, yes]
    cpt: [[0.725, 0.275]]
    basis: "published: Table 5-5"
  - id: b5_1
    label: Plug de-bonds from casing
    states: [no, yes]
    parents: ["b5_1[-1]"]
    initial: [0.705, 0.295]
    basis: "published: Table 5-5"
    rates:
      - {from: no, to: yes, per_h: 1.82e-06, basis: "derived: fitted to Table 8-2"}
  - id: b5_2
    label: Annulus barrier degraded (casing assembly)
    states: [no, yes]
    parents: ["b5_2[-1]"]
    initial: [0.88, 0.12]
    basis: "published: Table 5-5"
    rates:
      - {from: no, to: yes, per_h: 5.22e-07, basis: "derived: fitted to Table 8-2"}
  - id: b6_1_1
    label: Barrier density too low
    states: [no, yes]
    parents: ["b6_1_1[-1]"]
    initial: [0.9405, 0.0595]
    basis: "published: Table 5-5"
    rates:
      - {from: no, to: yes, per_h: 8.50e-08, basis: "derived: fitted to Table 8-2"}
  - id: b6_1_2
    label: Barrier lost
    states: [no, yes]
    parents: ["b6_1_2[-1]"]
    initial: [0.915, 0.085]
    basis: "published: Table 5-5"
    rates:
      - {from: no, to: yes, per_h: 1.33e-07, basis: "derived: fitted to Table 8-2"}
  - id: b6_2
    label: Annulus barrier degraded (conductor casing)
    states: [no, yes]
    parents: ["b6_2[-1]"]
    initial: [0.88, 0.12]
    basis: "published: Table 5-5"
    rates:
      - {from: no, to: yes, per_h: 5.22e-07, basis: "derived: fitted to Table 8-2"}
  - id: b7_1_1
    label: Poor mud removal
    states: [no, yes]
    parents: ["b7_1_1[-1]"]
    initial: [0.825, 0.175]
    basis: "published: Table 5-5"
    rates:
      - {from: no, to: yes, per_h: 1.31e-06, basis: "derived: fitted to Table 8-2"}
  - id: b7_1_2
    label: Barrier shrinks
    states: [no, yes]
    parents: ["b7_1_2[-1]"]
    initial: [0.775, 0.225]
    basis: "published: Table 5-5"
    rates:
      - {from: no, to: yes, per_h: 7.94e-07, basis: "derived: fitted to Table 8-2"}
  - id: b7_2
    label: Annulus barrier degraded (casing hanger)
    states: [no, yes]
    parents: ["b7_2[-1]"]
    initial: [0.88, 0.12]
    basis: "published: Table 5-5"
    rates:
      - {from: no, to: yes, per_h: 5.22e-07, basis: "derived: fitted to Table 8-2"}
  - id: b1
    label: Isolation plug leaks
    states: [no, yes]
    parents: [b1_1, b1_2]
    gate: and
    basis: "derived: the gate that Table 7-8 needs"
  - id: b3_2
    label: Casing yields
    states: [no, yes]
    parents: [b3_2_1, b3_2_2]
    gate: and
    basis: "derived: the gate that Table 7-8 needs"
  - id: b3
    label: Upper plug leaks
    states: [no, yes]
    parents: [b3_1, b3_2]
    gate: and
    basis: "derived: the gate that Table 7-8 needs"
  - id: b5
    label: Casing assembly leaks
    states: [no, yes]
    parents: [b5_1, b5_2]
    gate: or
    basis: "published: section 6.3.1.1"
  - id: b6_1
    label: Barrier too short
    states: [no, yes]
    parents: [b6_1_1, b6_1_2]
    gate: or
    basis: "published: section 6.3.1.1"
  - id: b6
    label: Conductor casing leaks
    states: [no, yes]
    parents: [b6_1, b6_2]
    gate: or
    basis: "published: section 6.3.1.1"
  - id: b7_1
    label: Barrier contaminated
    states: [no, yes]
    parents: [b7_1_1, b7_1_2]
    gate: or
    basis: "published: section 6.3.1.1"
  - id: b7
    label: Casing hanger leaks
    states: [no, yes]
    parents: [b7_1, b7_2]
    gate: and
    basis: "published: section 6.3.1.1"
  - id: b6_7
    label: Surface and annulus plugs leak
    states: [no, yes]
    parents: [b6, b7]
    gate: and
    basis: "derived: the gate that Table 7-8 needs"
  - id: b5_7
    label: Annulus barrier leaks (combined)
    states: [no, yes]
    parents: [b5, b6_7]
    gate: or
    basis: "published: section 6.3.1.1"
  - id: b4_7
    label: Annulus and production plugs leak
    states: [no, yes]
    parents: [b4, b5_7]
    gate: and
    basis: "published: section 6.3.1.1"
  - id: b3_7
    label: Upper section leaks (combined)
    states: [no, yes]
    parents: [b3, b4_7]
    gate: or
    basis: "derived: the gate that Table 7-8 needs"
  - id: leak_to_mudline
    label: Hydrocarbon leak to the mudline
    states: [no, yes]
    parents: [b1, b2, b3_7]
    cpt: [[1.0, 0.0], [0.1, 0.9], [0.2, 0.8], [0.02, 0.98], [0.6, 0.4], [0.06, 0.94], [0.12, 0.88], [0.012, 0.988]]
    basis: "published: Table 6-6"
