"""Figures, HTML pages and the QGIS project."""
