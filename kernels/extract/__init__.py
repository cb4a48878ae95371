"""Device code of rule extraction and scoring."""
