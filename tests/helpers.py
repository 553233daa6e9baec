from cbsflow.chemistry.fitting import Products, make_fit
from cbsflow.integrals.fitted import FittedIntegrals
from cbsflow.integrals.mole import centres, point_group


def fitted_integrals(mol, mu, scratch):
    """Whether or not they pay."""
    fit = make_fit(centres(mol), point_group(mol), mu, Products.OCCUPIED_ANY)
    return FittedIntegrals(mol, fit, scratch)
