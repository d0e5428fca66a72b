"""The fast fit of estimators/projection.py. Only `fit.fit_projection` is for use outside."""
