"""Head loss and head gain as functions of flow."""
