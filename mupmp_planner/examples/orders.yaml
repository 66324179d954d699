# Stock by article and batch, and open orders. In four lanes a new batch stands before the old one.
format: 1
issue: fifo
timezone: UTC
layout:
  tiers: 1
  sides: [north]
  cell_size: 1.5
  origin: {x: 0, y: 0}
  rules: {share: sku}
  parking: [{row: 1, col: 1}, {row: 1, col: 14}]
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
orders:
  - {id: SO1, sku: tissue, pallets: 3, due: "2060-03-14 08:00"}
  - {id: SO1, sku: towels, pallets: 2, due: "2060-03-14 08:00"}
  - {id: SO2, sku: napkins, pallets: 3, due: "2060-03-14 11:00"}
  - {id: SO3, sku: wipes, pallets: 2, due: "2060-03-14 14:00"}
loads:
  - {id: P01, row: 7, col: 3, sku: tissue, batch: T1, received: "2060-03-01"}
  - {id: P02, row: 6, col: 3, sku: tissue, batch: T1, received: "2060-03-01"}
  - {id: P03, row: 5, col: 3, sku: tissue, batch: T1, received: "2060-03-01"}
  - {id: P04, row: 4, col: 3, sku: tissue, batch: T2, received: "2060-03-06"}
  - {id: P05, row: 3, col: 3, sku: tissue, batch: T2, received: "2060-03-06"}
  - {id: P06, row: 7, col: 4, sku: towels, batch: W1, received: "2060-03-02"}
  - {id: P07, row: 6, col: 4, sku: towels, batch: W1, received: "2060-03-02"}
  - {id: P08, row: 5, col: 4, sku: towels, batch: W1, received: "2060-03-02"}
  - {id: P09, row: 4, col: 4, sku: towels, batch: W2, received: "2060-03-07"}
  - {id: P10, row: 7, col: 5, sku: tissue, batch: T2, received: "2060-03-06"}
  - {id: P11, row: 6, col: 5, sku: tissue, batch: T2, received: "2060-03-06"}
  - {id: P12, row: 7, col: 6, sku: towels, batch: W2, received: "2060-03-07"}
  - {id: P13, row: 6, col: 6, sku: towels, batch: W2, received: "2060-03-07"}
  - {id: P14, row: 5, col: 6, sku: towels, batch: W2, received: "2060-03-07"}
  - {id: P15, row: 7, col: 9, sku: napkins, batch: N1, received: "2060-03-03"}
  - {id: P16, row: 6, col: 9, sku: napkins, batch: N1, received: "2060-03-03"}
  - {id: P17, row: 5, col: 9, sku: napkins, batch: N1, received: "2060-03-03"}
  - {id: P18, row: 4, col: 9, sku: napkins, batch: N2, received: "2060-03-08"}
  - {id: P19, row: 7, col: 10, sku: napkins, batch: N2, received: "2060-03-08"}
  - {id: P20, row: 6, col: 10, sku: napkins, batch: N2, received: "2060-03-08"}
  - {id: P21, row: 5, col: 10, sku: napkins, batch: N2, received: "2060-03-08"}
  - {id: P22, row: 7, col: 11, sku: wipes, batch: V1, received: "2060-03-04"}
  - {id: P23, row: 6, col: 11, sku: wipes, batch: V1, received: "2060-03-04"}
  - {id: P24, row: 5, col: 11, sku: wipes, batch: V1, received: "2060-03-04"}
  - {id: P25, row: 4, col: 11, sku: wipes, batch: V1, received: "2060-03-04"}
  - {id: P26, row: 3, col: 11, sku: wipes, batch: V2, received: "2060-03-09"}
  - {id: P27, row: 7, col: 12, sku: wipes, batch: V2, received: "2060-03-09"}
  - {id: P28, row: 6, col: 12, sku: wipes, batch: V2, received: "2060-03-09"}
  - {id: P29, row: 5, col: 12, sku: wipes, batch: V2, received: "2060-03-09"}
