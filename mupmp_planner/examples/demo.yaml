# Two bays that forklifts enter from the north and the south. Priority 1 leaves first.
format: 1
layout:
  tiers: 1
  sides: [north, south]
  cell_size: 1.5
  origin: {x: 0, y: 0}
  parking: [{row: 1, col: 1}, {row: 9, col: 14}]
  map: |
    ################
    #..............#
    #..............#
    #..SSSS..SSSS..#
    #..SSSS..SSSS..#
    #..SSSS..SSSS..#
    #..SSSS..SSSS..#
    #..SSSS..SSSS..#
    #..............#
    #..............#
    ################
loads:
  - {id: P01, row: 3, col: 4, tier: 0, priority: 4}
  - {id: P02, row: 3, col: 5, tier: 0, priority: 1}
  - {id: P03, row: 3, col: 9, tier: 0, priority: 3}
  - {id: P04, row: 3, col: 11, tier: 0, priority: 5}
  - {id: P05, row: 4, col: 3, tier: 0, priority: 2}
  - {id: P06, row: 4, col: 4, tier: 0, priority: 1}
  - {id: P07, row: 4, col: 5, tier: 0, priority: 3}
  - {id: P08, row: 4, col: 6, tier: 0, priority: 3}
  - {id: P09, row: 4, col: 9, tier: 0, priority: 1}
  - {id: P10, row: 4, col: 11, tier: 0, priority: 2}
  - {id: P11, row: 4, col: 12, tier: 0, priority: 4}
  - {id: P12, row: 5, col: 3, tier: 0, priority: 4}
  - {id: P13, row: 5, col: 4, tier: 0, priority: 5}
  - {id: P14, row: 5, col: 5, tier: 0, priority: 2}
  - {id: P15, row: 5, col: 6, tier: 0, priority: 5}
  - {id: P16, row: 5, col: 9, tier: 0, priority: 4}
  - {id: P17, row: 5, col: 10, tier: 0, priority: 3}
  - {id: P18, row: 5, col: 11, tier: 0, priority: 1}
  - {id: P19, row: 5, col: 12, tier: 0, priority: 3}
  - {id: P20, row: 6, col: 3, tier: 0, priority: 1}
  - {id: P21, row: 6, col: 4, tier: 0, priority: 3}
  - {id: P22, row: 6, col: 5, tier: 0, priority: 1}
  - {id: P23, row: 6, col: 6, tier: 0, priority: 2}
  - {id: P24, row: 6, col: 9, tier: 0, priority: 5}
  - {id: P25, row: 6, col: 10, tier: 0, priority: 2}
  - {id: P26, row: 6, col: 11, tier: 0, priority: 4}
  - {id: P27, row: 6, col: 12, tier: 0, priority: 1}
  - {id: P28, row: 7, col: 4, tier: 0, priority: 5}
  - {id: P29, row: 7, col: 9, tier: 0, priority: 2}
  - {id: P30, row: 7, col: 11, tier: 0, priority: 5}
