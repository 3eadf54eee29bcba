"""Reading users' calls and template files as checked rows, and writing tables.

A file passes through these modules in order:

- `formats` and `json_records` split a CSV, xlsx or JSON file into lines of cells. Rows in memory
  (`config/rows.py`) are such lines already, and from here on are read as a file is.
- `reading` finds the header, with `headers`, `columns` and `clocks`, and makes a `Table`.
- `optional_columns` drops the columns that have no use, and `shifts` finds misaligned rows.
- `cells` parses each cell, with `numbers` and `dates`, and `hours` turns dates into hours.
- `revisions` and `visits` group the rows that belong to one call.
- `call_rows` drives all of this and checks each call. `plausibility` warns of unlikely ones.

A bad row is recorded as a fault of its table, so that one error can list every bad row.
"""
