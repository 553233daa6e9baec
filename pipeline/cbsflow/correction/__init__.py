"""The density-based basis-set correction of Giner et al. (2018)."""
