"""The options that commands share, and the steps from them to saved results."""
