title: Loughney's two networks, joined through their transfer node
source: Loughney 2017, sections 4.5.2 and 5.3
description: >-
  The fuel gas feed impact is computed by the rotor ring network (as run), in place of the prior
  that the fuel gas network prints for it. The thesis runs the two apart, so has no results for this.
instances:
  - of: rotor_ring_as_run
  - of: fuel_gas
    bind: {fuel_gas_feed_impact: fuel_gas_feed_impact}
