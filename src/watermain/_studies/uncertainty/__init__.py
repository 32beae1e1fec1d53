"""How far pressures and hydrants hang on demands and roughness that nobody knows well."""
