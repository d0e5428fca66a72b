"""Users' own studies, estimators and departures."""
