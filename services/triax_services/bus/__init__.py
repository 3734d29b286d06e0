"""The process that journals every event and passes it on."""
