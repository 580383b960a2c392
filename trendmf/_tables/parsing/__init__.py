"""From text as people save it to times, labels and numbers.

Bytes become a grid of text (`text`, `workbook`). The grid gets a header and a body (`layout`).
Its columns become times (`time_columns`) and numbers (`series`). The other modules serve these.
"""
