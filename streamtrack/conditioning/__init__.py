"""Preparing samples for the filter: DC removal, mixing to baseband and decimation."""
