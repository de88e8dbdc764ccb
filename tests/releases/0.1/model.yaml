format: 1
title: A pump
nodes:
  - id: dry_running
    states: [no, yes]
    cpt: [0.99, 0.01]
  - id: seal
    states: [ok, worn, leaking]
    initial: [0.98, 0.02, 0]
    rates:
      - {from: ok, to: worn, per_h: 1e-4, basis: "assumed: about once a year"}
      - {from: [ok, worn], to: leaking, per_h: 0.5, when: {dry_running: yes}}
      - {from: leaking, to: ok, per_h: 0.04}
  - id: puddle
    states: [no, yes]
    parents: [seal]
    cpt: [[0.999, 0.001], [0.95, 0.05], [0.1, 0.9]]
