"""`tovs train`: one module for each kind of table."""

COMMANDS = {
    "prior": "the learned prior of the optimal method, from profiles or reanalysis",
    "regression": "the regressions and limb corrections of the historical methods, from profiles",
    "matches": "the NESS regression, from satellite-radiosonde matches",
    "regional": "the regional climatology, from monthly means",
    "transmittance": "the forward model's coefficients, from reference optical depths",
    "vtpr": "approximate VTPR transmittances, from the HIRS tables and a band model",
    "statistics": "the profile statistics of the classical inversions",
    "ancillary": "terrain, land mask, sea temperature, ozone and zonal climatology",
}
