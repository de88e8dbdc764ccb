title: Loughney's choice among four wireless sensor networks
source: Loughney 2017, Table 6-2 (beliefs, averaged over five experts) and Table 6-13 (weights)
grades: [poor, indifferent, average, good, excellent]
utilities: [0, 0.25, 0.5, 0.75, 1]
# The thesis grades wsn1 on maintainability alone, and gives it no overall score.
alternatives:
  wsn1: Single-hop
  wsn2: Single-hop with cluster heads
  wsn3: Multi-hop, small radius
  wsn4: Multi-hop, large radius
attributes:
  - id: complexity
    weight: 0.2134
    children:
      - id: e1
        label: Transmission over the shortest route
        weight: 0.5309
        beliefs:
          wsn2: [0.6, 0, 0.4, 0, 0]
          wsn3: [0.2, 0.2, 0.6, 0, 0]
          wsn4: [0.2, 0, 0.2, 0, 0.6]
      - id: e2
        label: Transmission over the longest route
        weight: 0.1616
        beliefs:
          wsn2: [0, 0, 0.6, 0, 0.4]
          wsn3: [0.4, 0.2, 0.4, 0, 0]
          wsn4: [0.8, 0, 0.2, 0, 0]
      - id: e3
        label: Large number of cluster nodes
        weight: 0.3075
        beliefs:
          wsn2: [0.6, 0, 0, 0.2, 0.2]
          wsn3: [0.2, 0, 0.2, 0.2, 0.4]
          wsn4: [0.6, 0, 0.3, 0.1, 0]
  - id: resilience
    weight: 0.4986
    children:
      - id: e4
        label: Battery power
        weight: 0.6508
        beliefs:
          wsn2: [0, 0.2, 0.2, 0.4, 0.2]
          wsn3: [0, 0.2, 0, 0.2, 0.6]
          wsn4: [0.2, 0, 0, 0.2, 0.6]
      - id: e5
        label: Relaying data
        weight: 0.3492
        beliefs:
          wsn2: [0.2, 0, 0, 0.2, 0.6]
          wsn3: [0, 0, 0.2, 0, 0.8]
          wsn4: [0, 0, 0.4, 0, 0.6]
  - id: maintainability
    weight: 0.288
    children:
      - id: e6
        label: Ease of maintenance
        weight: 0.5362
        beliefs:
          wsn1: [0, 0, 0, 0.5, 0.5]
          wsn2: [0, 0.4, 0.2, 0.4, 0]
          wsn3: [0.2, 0, 0.4, 0.4, 0]
          wsn4: [0.4, 0, 0, 0.4, 0.2]
      - id: e7
        label: Auto-configuration
        weight: 0.2046
        beliefs:
          wsn1: [0, 0.2, 0.2, 0.2, 0.4]
          wsn2: [0, 0.2, 0.4, 0.4, 0]
          wsn3: [0.2, 0, 0.4, 0.2, 0.2]
          wsn4: [0.4, 0, 0.4, 0, 0.2]
      - id: e8
        label: Cost
        weight: 0.2592
        beliefs:
          wsn1: [0.2, 0, 0.2, 0.6, 0]
          wsn2: [0, 0.4, 0.4, 0, 0.2]
          wsn3: [0.4, 0, 0, 0.6, 0]
          wsn4: [0.4, 0, 0, 0.2, 0.4]
