"""The bounds, tables and figures of the paper by Wong, Lok and Shea."""
