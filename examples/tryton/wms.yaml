# The connector's file for Tryton. docs/tryton.md says what a site changes in it.
format: 1
scenario: site.yaml
timezone: UTC  # in which Tryton stores its times
database: {url: 'sqlite:///plant.sqlite'}
book: {function: 'book.py:book', idempotent: true}

# Tryton has no field for a pallet type or a hold.
articles: {file: exports/articles.csv}

# A pallet is a movable location. Its position follows from when it came into its lane.
stock:
  sql: |
    WITH flow AS (
      SELECT to_location AS pallet, product, lot, internal_quantity AS quantity, id, create_date
      FROM stock_move WHERE state = 'done'
      UNION ALL
      SELECT from_location, product, lot, -internal_quantity, id, create_date
      FROM stock_move WHERE state = 'done'
    ), content AS (
      SELECT pallet, product, lot, MIN(id) AS first_move, MIN(create_date) AS received
      FROM flow GROUP BY pallet, product, lot HAVING SUM(quantity) > 0
    ), relocation AS (
      SELECT line.location AS pallet, MAX(shipment.write_date) AS done
      FROM "stock_shipment_internal-location" line
      JOIN stock_shipment_internal shipment ON shipment.id = line.shipment
      WHERE shipment.state = 'done' GROUP BY line.location
    ), arrival AS (
      SELECT content.pallet, MIN(first_move) AS first_move,
        COALESCE(MAX(relocation.done), MIN(received)) AS entered
      FROM content LEFT JOIN relocation ON relocation.pallet = content.pallet
      GROUP BY content.pallet
    )
    SELECT pallet.code AS id, lane.code AS location,
      DENSE_RANK() OVER (PARTITION BY lane.id ORDER BY entered, arrival.first_move) AS position,
      product.code AS sku, lot.number AS batch, content.received,
      -- Tryton refuses to move a pallet that another person's shipment has.
      CASE WHEN pallet.assigned_by IS NULL OR pallet.assigned_by IN (
        SELECT 'stock.shipment.internal,' || shipment.id FROM stock_shipment_internal shipment
        JOIN res_user ON res_user.id = shipment.create_uid
        WHERE shipment.state = 'assigned' AND res_user.login = 'mupmp'
      ) THEN 'no' ELSE 'yes' END AS locked
    FROM content
    JOIN arrival ON arrival.pallet = content.pallet
    JOIN stock_location pallet ON pallet.id = content.pallet AND pallet.movable
    JOIN stock_location lane ON lane.id = pallet.parent
    JOIN product_product product ON product.id = content.product
    LEFT JOIN stock_lot lot ON lot.id = content.lot
    ORDER BY pallet.id

# What customer shipments have yet to pick. A product's unit is one pallet. Once Tryton has assigned
# a pallet, the line names it.
orders:
  sql: |
    SELECT shipment.number AS id, product.code AS sku, lot.number AS batch,
      CASE WHEN source.movable THEN source.code END AS load,
      CAST(move.internal_quantity AS INTEGER) AS pallets, shipment.planned_date AS due
    FROM stock_shipment_out shipment
    JOIN stock_move move ON move.shipment = 'stock.shipment.out,' || shipment.id
    JOIN stock_location source ON source.id = move.from_location
    JOIN product_product product ON product.id = move.product
    LEFT JOIN stock_lot lot ON lot.id = move.lot
    WHERE shipment.state IN ('waiting', 'assigned') AND move.state IN ('draft', 'assigned')
      AND move.to_location = shipment.warehouse_output
    ORDER BY move.id
