# Every key of the first release. job_names.txt has the jobs that that release made of this file.
# Never edit either.
systems:
  He: {atoms: He}
  O+: {atoms: O, charge: 1}
  Xe: {atoms: Xe}
  H2O: {xyz: ../../config/water.xyz}
  pair:
    atoms: "Li 0 0 0; H 0 0 9"
    unit: bohr
    multiplicity: 3
    fragments: [1, 1]
    fragment_charges: [0, 0]
    fragment_multiplicities: [2, 2]
calculations:
  hf: {method: hf, basis: def2-SVP, cabs: true}
  ks: {method: mp2, basis: def2-XZVPP, cardinals: [D, T], mu: [0, 0.5, inf], functional: srlda}
  cc: {method: ccsd(t), basis: def2-SVP, reference: restricted, integrals: exact, correction: pbe}
  ccsd: {method: ccsd, basis: {O: aug-cc-pVDZ, default: def2-SVP}, frozen_core: false}
  drpa: {method: drpa, basis: def2-SVP, mu: {start: 0.2, stop: 0.4, step: 0.2}, frozen_core: {O: 0}}
  rpax: {method: rpax-so2, basis: cc-pVDZ, systems: [He], reference: unrestricted}
  fci: {method: fci, basis: 6-31g, systems: [He, O+], correction: lda, mu_from: ci, pt2_max: 1}
  cipsi: {method: cipsi, basis: 6-31g, systems: [O+], frozen_core: 1, correction: pbe}
  tight:
    method: cipsi
    basis: cc-pVDZ
    systems: [O+]
    pt2_max: 1e-5
    pt2_error: 1e-6
    max_determinants: 5000
    seed: 3
differences:
  D: {atomization: H2O}
  cp: {interaction: pair}
  raw: {interaction: pair, counterpoise: false}
  sum: {He: 2, O+: -0.5}
