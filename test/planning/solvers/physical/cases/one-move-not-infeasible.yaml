format: 1
layout:
  tiers: 1
  sides: [west, south]
  map: |
    ......
    .SSSS.
    .SSSS.
    ....#,
loads:
  - {id: P1, row: 1, col: 1, tier: 0, priority: 1}
  - {id: P2, row: 1, col: 2, tier: 0, priority: 3}
  - {id: P3, row: 2, col: 1, tier: 0, priority: 1}
  - {id: P4, row: 2, col: 3, tier: 0, priority: 5}
  - {id: P5, row: 2, col: 4, tier: 0, priority: 3}
