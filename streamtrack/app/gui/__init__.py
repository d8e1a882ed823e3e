"""The desktop monitor. Importing this package does not load Qt; its modules do."""

import os

# pyqtgraph otherwise takes whichever binding it finds first.
os.environ["PYQTGRAPH_QT_LIB"] = "PyQt6"
