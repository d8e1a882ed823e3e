"""Tables of samples, as oscilloscopes, loggers and spreadsheets save them.

Text goes through `encoding`, `layout`, `rows`, `columns` and `clock`. Whatever is ambiguous is refused with
the flag that settles it, and the reading that was made is reported.
"""
