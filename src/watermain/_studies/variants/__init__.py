"""Variants of one network, for users who write their own loops."""
