title: Sarwar's resilience table, as a sub-network
source: Sarwar 2018, Table II
description: >-
  Bind the three inputs to nodes of your own network. Their even priors only stand in until then.
nodes:
  - {id: vulnerability, states: [low, high], cpt: [[0.5, 0.5]], basis: assumed}
  - {id: maintainability, states: [high, low], cpt: [[0.5, 0.5]], basis: assumed}
  - {id: reliability, states: [high, low], cpt: [[0.5, 0.5]], basis: assumed}
  - id: resilience
    label: Resilience
    states: [high, low]
    parents: [maintainability, vulnerability, reliability]
    cpt: [[0.98, 0.02], [0.85, 0.15], [0.92, 0.08], [0.85, 0.15], [0.72, 0.28], [0.65, 0.35], [0.11, 0.89], [0.01, 0.99]]
    basis: published
    source: Sarwar 2018, Table II
