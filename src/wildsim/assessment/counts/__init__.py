"""`wildsim quota`: the study's two harvest rules, on a real series of counts."""
