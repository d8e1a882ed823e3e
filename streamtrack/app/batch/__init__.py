"""Tracking whole archives: `plan` lists the jobs, `workers` run them, and the `ledger` lets a run resume."""
