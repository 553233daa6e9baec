# Run once by the first release. Never rewrite this folder: a new format gets a folder of its own.
systems:
  He: {atoms: He}
calculations:
  lrMP2: {method: mp2, basis: cc-pVDZ, mu: 0.5}
  CIPSI+LDA: {method: cipsi, basis: aug-cc-pVDZ, correction: lda, pt2_max: 1e-8}
