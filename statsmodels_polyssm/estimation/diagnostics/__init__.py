"""What can make a fit misleading, and the words that say so.

Each file checks one thing and returns findings, which become warnings and notes of the summary.
`assessment` runs them all. No check changes an estimate.
"""
