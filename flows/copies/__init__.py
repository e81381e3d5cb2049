"""Keeping the copies of an item in step: its record, JSON and receipt, and its rows in index and ledger.

Publishing and upkeep both write through this package, so neither can overwrite a last good copy.
"""
