"""Whole studies, from settings to report."""
