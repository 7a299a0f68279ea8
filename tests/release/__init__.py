"""What was released still works: `v0_1_0/` holds files that the release wrote, and these tests use them.

The tests reach the product only through its command line and the names in docs/api.md.
"""
