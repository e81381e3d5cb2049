"""Publishing, the ledger, upkeep and the Prefect flows."""
