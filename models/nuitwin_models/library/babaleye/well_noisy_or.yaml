title: Fault tree of a plugged well, as the thesis computes it, with a noisy-OR top gate
source: "A. Babaleye, Dynamic Safety Analysis of Decommissioning and Abandonment of Offshore Oil and Gas Installations, PhD thesis, University of Strathclyde, 2021: Tables 5-5, 6-5, 6-6 and 7-8"
caveat: >-
  The numbers are workshop estimates, not field data. The thesis describes b3 and b3_2 as OR gates,
  but its results need the AND gates used here.

# The thesis's leaky variant has a leak of 0.05.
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

gates:
  b1: {and: [b1_1, b1_2], label: Isolation plug leaks, basis: inferred}
  b3_2: {and: [b3_2_1, b3_2_2], label: Casing yields, basis: inferred}
  b3: {and: [b3_1, b3_2], label: Upper plug leaks, basis: inferred}
  b5: {or: [b5_1, b5_2], label: Casing assembly leaks}
  b6_1: {or: [b6_1_1, b6_1_2], label: Barrier too short}
  b6: {or: [b6_1, b6_2], label: Conductor casing leaks}
  b7_1: {or: [b7_1_1, b7_1_2], label: Barrier contaminated}
  b7: {and: [b7_1, b7_2], label: Casing hanger leaks}
  b6_7: {and: [b6, b7], label: Surface and annulus plugs leak, basis: inferred}
  b5_7: {or: [b5, b6_7], label: Annulus barrier leaks (combined)}
  b4_7: {and: [b4, b5_7], label: Annulus and production plugs leak}
  b3_7: {or: [b3, b4_7], label: Upper section leaks (combined), basis: inferred}
  leak_to_mudline: {noisy_or: {b1: 0.4, b2: 0.8, b3_7: 0.9}, leak: 0, label: Hydrocarbon leak to the mudline}
