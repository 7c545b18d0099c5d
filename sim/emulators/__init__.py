"""Each chip and protocol at bus level, fed by the simulated patient."""
