format: 1
due_tolerance: 1800.0
layout:
  tiers: 2
  sides: [north]
  cell_size: 1.4
  tier_height: 1.1
  origin: {x: 10.0, y: -4.0, yaw: 0.5}
  bays:
    - {row: 1, col: 4, tiers: 1, sides: [north, east]}
  closed:
    - {row: 3, col: 2, tier: 1}
  map: |
    .....,
    SSS#S.
    SSS#S.
    SSS#S.
loads:
  - {id: "007", row: 3, col: 0, tier: 0, due: "2030-03-14T06:00:00+01:00"}
  - {id: "Käse: 1e3", row: 3, col: 0, tier: 1, due: "2030-03-14T09:00:00+01:00", stackable: false}
  - {id: "no", row: 2, col: 0, tier: 0, due: "2030-03-14T12:00:00+01:00"}
  - {id: D, row: 3, col: 4, tier: 0, locked: true}
