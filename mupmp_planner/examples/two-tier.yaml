# Three lanes, two deep and two high. B stands on A, and D stands in front of C.
format: 1
layout:
  tiers: 2
  sides: [north]
  cell_size: 1.5
  tier_height: 1.2
  origin: {x: 0, y: 0}
  map: |
    #######
    #.....#
    #.....#
    #.SSS.#
    #.SSS.#
    #######
loads:
  - {id: A, row: 4, col: 2, tier: 0, priority: 1}
  - {id: B, row: 4, col: 2, tier: 1, priority: 3}
  - {id: C, row: 4, col: 3, tier: 0, priority: 2}
  - {id: D, row: 3, col: 3, tier: 0, priority: 3}
  - {id: E, row: 4, col: 4, tier: 0, priority: 4}
