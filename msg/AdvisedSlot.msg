# A slot for an arriving load.

Stop stop
string location  # its code; empty without a `locations` table
string reason    # why this one, in plain words
