# A hall whose vehicles keep to the routes of a LIF file: clockwise round one bay, whose lanes are
# two deep from the north and from the south. Only empty vehicles may drive to the parking places.
format: 1
layout:
  tiers: 2
  sides: [north, south]
  cell_size: 1.1
  cell_size_y: 1.4
  tier_height: 1.2
  origin: {x: 0, y: 0}
  routes: {lif: one-way.lif.json}
  parking: [{row: 7, col: 1}, {row: 7, col: 7}]
  map: |
    #########
    #.......#
    #.SSSSS.#
    #.SSSSS.#
    #.SSSSS.#
    #.SSSSS.#
    #.......#
    #,#####,#
    #########
loads:
  - {id: A, row: 3, col: 2, tier: 0, priority: 1}
  - {id: B, row: 3, col: 2, tier: 1, priority: 4}
  - {id: C, row: 3, col: 5, tier: 0, priority: 2}
  - {id: D, row: 2, col: 5, tier: 0, priority: 3}
  - {id: E, row: 4, col: 5, tier: 0, priority: 3}
  - {id: F, row: 4, col: 3, tier: 0, priority: 1}
  - {id: G, row: 4, col: 3, tier: 1, priority: 2}
  - {id: H, row: 4, col: 6, tier: 0, priority: 4}
