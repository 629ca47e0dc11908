"""The report: one HTML page that needs no other file and no network.

The name is plural because ``inla_lite_cli.report`` is the public function.
"""
