format: 1
layout:
  tiers: 2
  sides: [east, north]
  map: |
    .....
    .SSS.
    .SSS.
    .....
loads:
  - {id: P1, row: 1, col: 1, tier: 0, priority: 1}
  - {id: P2, row: 1, col: 1, tier: 1, priority: 1}
  - {id: P3, row: 1, col: 2, tier: 0, priority: 2}
  - {id: P4, row: 1, col: 2, tier: 1, priority: 1}
  - {id: P5, row: 1, col: 3, tier: 0, priority: 2}
  - {id: P6, row: 1, col: 3, tier: 1, priority: 1}
  - {id: P7, row: 2, col: 1, tier: 0, priority: 1}
  - {id: P8, row: 2, col: 1, tier: 1, priority: 2}
