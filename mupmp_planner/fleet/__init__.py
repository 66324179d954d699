"""The forklift protocol, and in `scheduling` which robot drives which move and when."""
