"""The example scripts, installed as ``inla_lite_examples`` so that ``inla-lite example NAME`` can run them."""
