"""`qishdr.check`: its tests, its report and its page."""
