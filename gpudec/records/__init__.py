"""Files whose texts stand among other data. A *record* is a row, a JSON object or a PO entry."""
