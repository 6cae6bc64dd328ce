"""The layer between a plan and the commands, for storage off grid."""
