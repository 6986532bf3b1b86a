"""The files that the package writes: plans, journals and spreadsheets."""
