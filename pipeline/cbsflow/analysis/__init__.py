"""From stored energies to differences, fits and limits. No quantum chemistry is imported here."""
