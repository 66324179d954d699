format: 1
layout: {sides: [north, south], map: ".....\n.S.S.\n.S.S.\n.S.S.\n....."}
loads:
  - {id: A, row: 1, col: 1, priority: 3}
  - {id: B, row: 2, col: 1, priority: 1}
  - {id: C, row: 3, col: 1, priority: 3}
  - {id: D, row: 1, col: 3, priority: 3}
  - {id: E, row: 2, col: 3, priority: 1}
