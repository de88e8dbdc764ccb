title: Bow-tie of a plugged well, as the thesis describes it
source: "A. Babaleye, Dynamic Safety Analysis of Decommissioning and Abandonment of Offshore Oil and Gas Installations, PhD thesis, University of Strathclyde, 2021: section 6.3.1, Tables 5-5, 7-1 and 7-4, Appendix H"
caveat: >-
  The numbers are workshop estimates, not field data. The barriers' probabilities and the gates
  marked as inferred are not printed in the thesis: they are worked back from its results.

# b5_2, b6_2 and b7_2 are one physical event, which the thesis treats as three independent ones.
top: leak_to_mudline

events:
  b1_1: {probability: 0.085, label: Pressure build-up}
  b1_2: {probability: 0.105, label: Injection into a nearby well}
  b2: {probability: 0.19, label: Lower (primary) plug leaks}
  b3_1: {probability: 0.147, label: Long exposure to migrating fluid}
  b3_2_1: {probability: 0.05, label: Formation fluid load}
  b3_2_2: {probability: 0.186, label: Geological forces}
  b4: {probability: 0.275, label: Production plug leaks}
  b5_1: {probability: 0.295, label: Plug de-bonds from casing}
  b5_2: {probability: 0.12, label: Annulus barrier degraded (casing assembly)}
  b6_1_1: {probability: 0.0595, label: Barrier density too low}
  b6_1_2: {probability: 0.085, label: Barrier lost}
  b6_2: {probability: 0.12, label: Annulus barrier degraded (conductor casing)}
  b7_1_1: {probability: 0.175, label: Poor mud removal}
  b7_1_2: {probability: 0.225, label: Barrier shrinks}
  b7_2: {probability: 0.12, label: Annulus barrier degraded (casing hanger)}
  # A barrier is the event, or the gate, that means it fails.
  hds: {probability: 0.2304965, label: Hydrocarbon detection sensor fails, basis: inferred}
  ips: {probability: 0.1035461, label: Ignition prevention system fails, basis: inferred}
  fas: {probability: 0.06808511, label: Flame arrestor system fails, basis: inferred}
  aas: {probability: 0.03120567, label: Alarm and sprinkler system fails, basis: inferred}
  ees: {probability: 0.0141844, label: Emergency evacuation system fails, basis: inferred}

gates:
  b1: {and: [b1_1, b1_2], label: Isolation plug leaks, basis: inferred}
  b3_2: {or: [b3_2_1, b3_2_2], label: Casing yields}
  b3: {or: [b3_1, b3_2], label: Upper plug leaks}
  b5: {or: [b5_1, b5_2], label: Casing assembly leaks}
  b6_1: {or: [b6_1_1, b6_1_2], label: Barrier too short}
  b6: {or: [b6_1, b6_2], label: Conductor casing leaks}
  b7_1: {or: [b7_1_1, b7_1_2], label: Barrier contaminated}
  b7: {and: [b7_1, b7_2], label: Casing hanger leaks}
  b6_7: {and: [b6, b7], label: Surface and annulus plugs leak, basis: inferred}
  b5_7: {or: [b5, b6_7], label: Annulus barrier leaks (combined)}
  b4_7: {and: [b4, b5_7], label: Annulus and production plugs leak}
  b3_7: {or: [b3, b4_7], label: Upper section leaks (combined), basis: inferred}
  leak_to_mudline: {or: [b1, b2, b3_7], label: Hydrocarbon leak to the mudline}

event_tree:
  barriers: [hds, ips, fas, aas, ees]
  outcomes:  # The first that fits is taken.
    - {name: c6, fails: [hds], label: "Fatalities, rig loss, large spill"}
    - {name: c5, fails: [ips], label: "Explosion, major spill"}
    - {name: c4, fails: [fas], label: "Fire, few deaths, minor spill"}
    - {name: c3, fails: [aas], label: "Minor injury, equipment loss"}
    - {name: c2, fails: [ees], label: "Near miss"}
    - {name: c1, label: "Safe"}
