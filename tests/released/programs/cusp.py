import numpy as np

from cbsflow import twoelectron

f_20 = twoelectron.partial_wave(20, mu=0.5, r1=1.0, r2=1.0)
theta = np.linspace(0, np.pi, 50)
curve = twoelectron.truncated_expansion(2, theta, mu=0.5)
assert abs(curve - twoelectron.cusp_function(2 * np.sin(theta / 2), 0.5)).max() < 1e-3
beta = twoelectron.wave_laws(0.5, l_max=20).beta
constant, slope = twoelectron.beta_law([0.1, 0.5, 1, 2], l_max=19)

helium = twoelectron.helium_fci("cc-pVTZ", mu=0.5)
psi = helium(twoelectron.on_circle([0]), twoelectron.on_circle(theta))
energies = [helium.truncated_energy(rank) for rank in twoelectron.RANKS]

exact = twoelectron.solve_hylleraas(degree=12)  # also exact(r1, r2, r12) and exact.cusp()
assert abs(exact.energy + 2.903724377) < 1e-8
