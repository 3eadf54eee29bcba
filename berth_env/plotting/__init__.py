"""Charts and the HTML report. Nothing else in the package imports matplotlib."""
