format: 1
layout:
  tiers: 2
  sides: [west, south]
  map: |
    ....
    .#S.
    .SS.
    ....
loads:
  - {id: P1, row: 1, col: 2, tier: 0, priority: 2}
  - {id: P2, row: 2, col: 1, tier: 0, priority: 1}
  - {id: P3, row: 2, col: 1, tier: 1, priority: 2}
  - {id: P4, row: 2, col: 2, tier: 0, priority: 1}
