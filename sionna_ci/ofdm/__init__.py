"""Precoding on an OFDM resource grid."""
