population:
  survival: {female: [0.7, 0.88, 0.9], male: [0.7, 0.85]}
  fecundity: [0, 0, 0.45]
