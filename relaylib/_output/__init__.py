"""From datasets to what people read: figures, tables and the report."""
